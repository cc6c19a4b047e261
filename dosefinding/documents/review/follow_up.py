"""A review's charts: each patient's follow-up, or with no dates the course of the doses."""

import datetime
import math
from collections.abc import Iterator, Sequence

from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.documents.names import level_of, position
from dosefinding.documents.writers.canvas import INK, WIDTH, Canvas, Point, can_draw, length
from dosefinding.output.doses import Doses
from dosefinding.output.page import Picture
from dosefinding.output.terminal import printable

_ROWS, _ROW, _TOP = 42, 13, 30
_DONE, _PENDING, _TOXIC, _FAINT, _UNCOUNTED = "#0072B2", "#E69F00", "#D55E00", "#DDE0E4", "#8A8F98"
_RESPONSE = "#009E73"


def _cut(text: str, width: float) -> str:
    short = text = printable(text)[:60]
    while length(short) > width:
        text = text[:-1]
        short = f"{text}…"
    return short


def _cross(canvas: Canvas, at: Point) -> None:
    x, y = at
    canvas.box((x - 4.5, y - 4.5), (x + 4.5, y + 4.5), _TOXIC, round=4.5)
    for side in (-2.2, 2.2):
        canvas.line([(x - 2.2, y - side), (x + 2.2, y + side)], "white")


def _dot(canvas: Canvas, at: Point, radius: float, fill: str = "white") -> None:
    x, y = at
    canvas.box((x - radius, y - radius), (x + radius, y + radius), fill, _DONE, radius)


def _triangle(canvas: Canvas, at: Point) -> None:
    x, y = at
    canvas.polygon([(x, y - 3.2), (x + 3.2, y + 2.6), (x - 3.2, y + 2.6)], _RESPONSE)


def _dated_response(canvas: Canvas, at: Point) -> None:
    """A response's mark, which stands out on a bar."""
    x, y = at
    canvas.box((x - 5, y - 4.5), (x + 5, y + 4.5), "white", _RESPONSE, 4.5)
    _triangle(canvas, (x, y - 0.4))


def _ticks(low: float, high: float, dated: bool) -> Iterator[tuple[float, str]]:
    rough = (high - low) / 5
    if dated:
        step = float(math.ceil(rough) if rough < 4 else 7 * math.ceil(rough / 7))
        first = float(math.ceil(low))
    else:
        scale = 10 ** math.floor(math.log10(rough))
        step = next(scale * factor for factor in (1, 2, 5, 10) if scale * factor >= rough)
        first = math.ceil(low / step) * step
    for number in range(int((high - first) / step) + 1):
        at = first + number * step
        yield at, datetime.date.fromordinal(int(at)).isoformat() if dated else f"{at:.6g}"


def follow_up(
    patients: Sequence[Patient], doses: Doses, window: float, on: Moment, responses: float | None
) -> Iterator[Picture]:
    """A bar for each patient from enrolment, a page of patients at a time.

    `responses` is the length of the response window, if that is not the DLT window.
    """
    for first in range(0, len(patients), _ROWS):
        some = patients[first : first + _ROWS]
        which = f"patients {first + 1} to {first + len(some)}" if len(some) < len(patients) else ""
        yield _bars(some, first, doses, window, on, responses).picture(
            f"Follow-up of {which or 'each patient'}, numbered as in the table of patients.",
            "A bar for each patient, from enrolment to a DLT or the end of the window.",
        )


def _followed_to(patient: Patient, closes: float, now: float) -> float:
    events = [patient.dlt_date, None if patient.evaluable else patient.off_study]
    return min(closes, now, *(position(event) for event in events if event is not None))


def _bar(
    canvas: Canvas, patient: Patient, y: float, start: float, end: float, closes: float
) -> None:
    colour = _DONE if patient.evaluable else _UNCOUNTED
    if patient.dlt is None and patient.evaluable:
        colour = _PENDING
        canvas.box((start, y - 3.5), (closes, y + 3.5), "white", _PENDING)
    canvas.box((start, y - 3.5), (max(end, start), y + 3.5), colour)
    if patient.dlt:
        _cross(canvas, (end, y))


def _bars(
    patients: Sequence[Patient],
    before: int,
    doses: Doses,
    window: float,
    on: Moment,
    responses: float | None,
) -> Canvas:
    names = [
        _cut(f"{number}. {p.name}" if p.name and can_draw(p.name) else f"{number}.", 95)
        for number, p in enumerate(patients, before + 1)
    ]
    levels = [level_of(patient, doses) for patient in patients]
    given = [_cut(doses.short(level), 75) if level else "" for level in levels]
    given = [
        f"{dose}, backfill" if p.backfill else dose for dose, p in zip(given, patients, strict=True)
    ]
    middle = max(map(length, names)) + 8
    left, right = middle + max(map(length, given)) + 12, WIDTH - 26
    starts, now = [position(p.enrolled or 0) for p in patients], position(on)
    low, high = min(starts), max(starts) + max(window, responses or 0)
    high = max(high, now) if now < 2 * high - low else high
    bottom = _TOP + _ROW * len(patients)
    awaited = responses and any(p.evaluable and p.response is None for p in patients)
    canvas = Canvas(bottom + (47 if awaited else 34))

    def x(time: float) -> float:
        return left + (right - left) * (time - low) / (high - low)

    for at, text in _ticks(low, high, isinstance(on, datetime.date)):
        canvas.line([(x(at), _TOP - 4), (x(at), bottom + 2)], _FAINT)
        canvas.text((x(at), bottom + 9), text)
    for row, (patient, start) in enumerate(zip(patients, starts, strict=True)):
        y = _TOP + _ROW * (row + 0.5)
        canvas.text((0, y), names[row], "lm")
        canvas.text((middle, y), given[row], "lm")
        times = start, _followed_to(patient, start + window, now), start + window
        if responses and patient.evaluable and patient.response is None:
            canvas.line([(x(start), y + 5), (x(start + responses), y + 5)], _RESPONSE)
        _bar(canvas, patient, y, *map(x, times))
        if patient.response and responses and patient.response_date is not None:
            _dated_response(canvas, (x(position(patient.response_date)), y))
        elif patient.response:
            _triangle(canvas, (x(start + window) + 9, y))
    if now <= high:
        canvas.line([(x(now), _TOP - 12), (x(now), bottom + 2)], INK)
        canvas.text((x(now), _TOP - 19), "Review")
    _key(canvas, patients, bottom + 26)
    if awaited:
        canvas.line([(2, bottom + 39), (16, bottom + 39)], _RESPONSE)
        canvas.text((20, bottom + 39), "The window of a response that is awaited", "lm")
    return canvas


def _key(canvas: Canvas, patients: Sequence[Patient], y: float) -> None:
    keys = [(_DONE, "Followed"), (_PENDING, "Pending, so far"), ("white", "Window left")]
    if any(not patient.evaluable for patient in patients):
        keys.append((_UNCOUNTED, "Not evaluable"))
    at = 2.0
    for colour, text in keys:
        canvas.box((at, y - 3.5), (at + 14, y + 3.5), colour, _PENDING if colour == "white" else "")
        canvas.text((at + 18, y), text, "lm")
        at += length(text) + 32
    _cross(canvas, (at + 5, y))
    canvas.text((at + 14, y), "DLT", "lm")
    if any(patient.response for patient in patients):
        _triangle(canvas, (at + 44, y))
        canvas.text((at + 51, y), "Response", "lm")


def course(patients: Sequence[Patient], doses: Doses) -> Picture:
    """Each patient's dose and outcome, in order of enrolment."""
    levels = [level_of(patient, doses) for patient in patients]
    rows = [level for level in doses.levels if level in levels or len(doses.levels) <= 10]
    names = [_cut(doses.short(level), 110) for level in rows]
    responds = any(patient.response for patient in patients)
    pitch = 22 if responds else 16
    left, bottom = max(map(length, names)) + 10, 4 + pitch * len(rows)
    canvas, step = Canvas(bottom + 32), min((WIDTH - left - 6) / len(patients), 22)
    height = {level: bottom - 8 - pitch * row for row, level in enumerate(rows)}
    for level, name in zip(rows, names, strict=True):
        canvas.text((left - 8, height[level]), name, "rm")
        canvas.line([(left, height[level]), (WIDTH - 2, height[level])], _FAINT)
    every = math.ceil((length(str(len(patients))) + 3) / step)
    for number, (patient, level) in enumerate(zip(patients, levels, strict=True), 1):
        at = (left + step * (number - 0.5), height.get(level, 0))
        if patient.dlt:
            _cross(canvas, at)
        elif patient.evaluable:
            fill = _PENDING if patient.dlt is None else "white"
            _dot(canvas, at, min(4, max(step / 2, 1.5)), fill)
        if patient.response and patient.evaluable:
            _triangle(canvas, (at[0], at[1] - 9))
        if number % every == 0:
            canvas.text((at[0], bottom + 8), str(number))
    y = bottom + 24
    _dot(canvas, (left + 4, y), 4)
    canvas.text((left + 12, y), "No DLT", "lm")
    _cross(canvas, (left + 60, y))
    canvas.text((left + 69, y), "DLT", "lm")
    if responds:
        _triangle(canvas, (left + 104, y))
        canvas.text((left + 112, y), "Response", "lm")
    if any(patient.dlt is None and patient.evaluable for patient in patients):
        x = left + (170 if responds else 104)
        _dot(canvas, (x, y), 4, _PENDING)
        canvas.text((x + 8, y), "Pending", "lm")
    return canvas.picture(
        "Each patient's dose and outcome, numbered as in the table of patients.",
        "A mark for each patient, in order of enrolment, at the height of their dose.",
    )

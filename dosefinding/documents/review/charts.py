"""A review's charts: each patient's follow-up, or with no dates the course of the doses."""

import datetime
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.documents.names import level_of, position
from dosefinding.documents.review.trial import TrialSoFar, is_pending
from dosefinding.documents.writers.canvas import INK, WIDTH, Canvas, can_draw, length
from dosefinding.output.doses import Doses
from dosefinding.output.page import Picture
from dosefinding.output.terminal import printable

_ROWS, _ROW, _TOP = 42, 13, 30
_DONE, _PENDING, _TOXIC, _FAINT, _UNCOUNTED = "#0072B2", "#E69F00", "#D55E00", "#DDE0E4", "#8A8F98"
_RESPONSE = "#009E73"
_AWAITED = "The window of a response that is awaited"


def _cut(text: str, width: float) -> str:
    short = text = printable(text)[:60]
    while length(short) > width:
        text = text[:-1]
        short = f"{text}…"
    return short


def _cross(canvas: Canvas, x: float, y: float) -> None:
    canvas.box((x - 4.5, y - 4.5), (x + 4.5, y + 4.5), _TOXIC, round=4.5)
    for side in (-2.2, 2.2):
        canvas.line([(x - 2.2, y - side), (x + 2.2, y + side)], "white")


def _dot(canvas: Canvas, x: float, y: float, radius: float = 4, fill: str = "white") -> None:
    canvas.box((x - radius, y - radius), (x + radius, y + radius), fill, _DONE, radius)


def _triangle(canvas: Canvas, x: float, y: float) -> None:
    canvas.polygon([(x, y - 3.2), (x + 3.2, y + 2.6), (x - 3.2, y + 2.6)], _RESPONSE)


def _swatch(canvas: Canvas, x: float, y: float, fill: str, outline: str = "") -> None:
    canvas.box((x - 7, y - 3.5), (x + 7, y + 3.5), fill, outline)


_MARKS: dict[str, Callable[[Canvas, float, float], None]] = {
    "No DLT": _dot,
    "DLT": _cross,
    "Response": _triangle,
    "Pending": partial(_dot, fill=_PENDING),
    "Followed": partial(_swatch, fill=_DONE),
    "Pending, so far": partial(_swatch, fill=_PENDING),
    "Window left": partial(_swatch, fill="white", outline=_PENDING),
    "Not evaluable": partial(_swatch, fill=_UNCOUNTED),
    _AWAITED: lambda canvas, x, y: canvas.line([(x - 7, y), (x + 7, y)], _RESPONSE),
}


def _key(canvas: Canvas, x: float, y: float, names: Sequence[str]) -> None:
    """A line of marks, each with its meaning."""
    for name in names:
        _MARKS[name](canvas, x + 7, y)
        canvas.text((x + 17, y), name, "lm")
        x += length(name) + 28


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


def follow_up(trial: TrialSoFar, window: float, on: Moment) -> Iterator[Picture]:
    """A bar for each patient from enrolment, a page of patients at a time."""
    patients, response_window = trial.in_order, trial.advice.response_window or 0
    for first in range(0, len(patients), _ROWS):
        some = patients[first : first + _ROWS]
        labels = [_label(at, one, trial.doses) for at, one in enumerate(some, first + 1)]
        which = f"patients {first + 1} to {first + len(some)}" if len(some) < len(patients) else ""
        yield _bars(some, labels, window, response_window, on).picture(
            f"Follow-up of {which or 'each patient'}, numbered as in the table of patients.",
            "A bar for each patient, from enrolment to a DLT or the end of the window.",
        )


def _label(number: int, patient: Patient, doses: Doses) -> tuple[str, str]:
    """A patient's name and dose, as they stand beside the bar."""
    name = _cut(f"{number}. {patient.name if can_draw(patient.name) else ''}".strip(), 95)
    dose = _cut(doses.short(level), 75) if (level := level_of(patient, doses)) else ""
    return name, f"{dose}, backfill" if patient.backfill else dose


def _bars(
    patients: Sequence[Patient],
    labels: Sequence[tuple[str, str]],
    window: float,
    response_window: float,
    on: Moment,
) -> Canvas:
    name_width, dose_width = (max(map(length, texts)) for texts in zip(*labels, strict=True))
    left, right, bottom = name_width + dose_width + 20, WIDTH - 26, _TOP + _ROW * len(patients)
    starts, now = [position(p.enrolled or 0) for p in patients], position(on)
    low, high = min(starts), max(starts) + max(window, response_window)
    high = max(high, now) if now < 2 * high - low else high
    awaited = [response_window and p.evaluable and p.response is None for p in patients]
    canvas = Canvas(bottom + (47 if any(awaited) else 34))

    def x(time: float) -> float:
        return left + (right - left) * (time - low) / (high - low)

    for at, text in _ticks(low, high, isinstance(on, datetime.date)):
        canvas.line([(x(at), _TOP - 4), (x(at), bottom + 2)], _FAINT)
        canvas.text((x(at), bottom + 9), text)
    for row, (patient, start, (name, dose)) in enumerate(
        zip(patients, starts, labels, strict=True)
    ):
        y, closes = _TOP + _ROW * (row + 0.5), start + window
        canvas.text((0, y), name, "lm")
        canvas.text((name_width + 8, y), dose, "lm")
        if awaited[row]:
            canvas.line([(x(start), y + 5), (x(start + response_window), y + 5)], _RESPONSE)
        _bar(canvas, patient, y, x(start), x(_followed_to(patient, closes, now)), x(closes))
        if patient.response and response_window and patient.response_date is not None:
            at = x(position(patient.response_date))
            canvas.box((at - 5, y - 4.5), (at + 5, y + 4.5), "white", _RESPONSE, 4.5)
            _triangle(canvas, at, y - 0.4)
        elif patient.response:
            _triangle(canvas, x(closes) + 9, y)
    if now <= high:
        canvas.line([(x(now), _TOP - 12), (x(now), bottom + 2)], INK)
        canvas.text((x(now), _TOP - 19), "Review")
    left_out = [] if all(patient.evaluable for patient in patients) else ["Not evaluable"]
    bars = ["Followed", "Pending, so far", "Window left", *left_out]
    _key(canvas, 2, bottom + 26, [*bars, *_outcomes(patients)])
    _key(canvas, 2, bottom + 39, [_AWAITED] if any(awaited) else [])
    return canvas


def _outcomes(patients: Sequence[Patient]) -> list[str]:
    return ["DLT", "Response"] if any(patient.response for patient in patients) else ["DLT"]


def _followed_to(patient: Patient, closes: float, now: float) -> float:
    events = [patient.dlt_date, None if patient.evaluable else patient.off_study]
    return min(closes, now, *(position(event) for event in events if event is not None))


def _bar(
    canvas: Canvas, patient: Patient, y: float, start: float, end: float, closes: float
) -> None:
    colour = _DONE if patient.evaluable else _UNCOUNTED
    if is_pending(patient):
        colour = _PENDING
        canvas.box((start, y - 3.5), (closes, y + 3.5), "white", _PENDING)
    canvas.box((start, y - 3.5), (max(end, start), y + 3.5), colour)
    if patient.dlt:
        _cross(canvas, end, y)


def course(trial: TrialSoFar) -> Picture:
    """Each patient's dose and outcome, in order of enrolment."""
    patients, doses = trial.in_order, trial.doses
    levels = [level_of(patient, doses) for patient in patients]
    rows = [level for level in doses.levels if level in levels or len(doses.levels) <= 10]
    names, outcomes = [_cut(doses.short(level), 110) for level in rows], _outcomes(patients)
    pitch = 22 if "Response" in outcomes else 16
    left, bottom = max(map(length, names)) + 10, 4 + pitch * len(rows)
    canvas, step = Canvas(bottom + 32), min((WIDTH - left - 6) / len(patients), 22)
    height = {level: bottom - 8 - pitch * row for row, level in enumerate(rows)}
    for level, name in zip(rows, names, strict=True):
        canvas.text((left - 8, height[level]), name, "rm")
        canvas.line([(left, height[level]), (WIDTH - 2, height[level])], _FAINT)
    every = math.ceil((length(str(len(patients))) + 3) / step)
    for number, (patient, level) in enumerate(zip(patients, levels, strict=True), 1):
        x, y = left + step * (number - 0.5), height.get(level, 0)
        if patient.dlt:
            _cross(canvas, x, y)
        elif patient.evaluable:
            fill = _PENDING if patient.dlt is None else "white"
            _dot(canvas, x, y, min(4, max(step / 2, 1.5)), fill)
        if patient.response and patient.evaluable:
            _triangle(canvas, x, y - 9)
        if number % every == 0:
            canvas.text((x, bottom + 8), str(number))
    pending = ["Pending"] if any(map(is_pending, patients)) else []
    _key(canvas, left - 3, bottom + 24, ["No DLT", *outcomes, *pending])
    return canvas.picture(
        "Each patient's dose and outcome, numbered as in the table of patients.",
        "A mark for each patient, in order of enrolment, at the height of their dose.",
    )

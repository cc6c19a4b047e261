"""A flow chart: one column of steps, with exits to the right and a loop back on the left."""

from collections.abc import Sequence

import attrs

from dosefinding.documents.writers.canvas import INK, LINE, WIDTH, Canvas, wrapped
from dosefinding.output.page import Picture

_MIDDLE, _HALF, _GAP, _PAD, _POINT = 168, 134, 16, 6, 14
_TALLEST = 600
"""What fits a page, with a heading and a caption."""
_EXIT = (_MIDDLE + _HALF + 30, WIDTH - 2)
_STEP, _QUESTION, _END = "#E3EFF8", "#FFF3CD", "#E9EDF1"


@attrs.frozen
class Step:
    """Something to do, or a question if it has an exit for the answer yes.

    `branches` are the alternatives that the step chooses among.
    """

    text: str
    exit: str = ""
    branches: Sequence[str] = ()

    def in_words(self) -> str:
        """The step for a reader who cannot see the chart."""
        return " ".join([self.text, *self.branches, *(["If so:", self.exit] if self.exit else [])])


def _height(text: str, width: float) -> float:
    return len(wrapped(text, width - 2 * _PAD)) * LINE + 2 * _PAD


def _write(canvas: Canvas, x: float, y: float, text: str, width: float) -> None:
    lines = wrapped(text, width - 2 * _PAD)
    for number, line in enumerate(lines):
        canvas.text((x, y + (number - (len(lines) - 1) / 2) * LINE), line)


def _branch_width(step: Step) -> float:
    return (2 * _HALF + _PAD) / len(step.branches) - _PAD


def _heights(step: Step) -> tuple[float, float]:
    """The heights of a step's own shape, and of its row of branches."""
    if step.exit:
        question = _height(step.text, 2 * (_HALF - _POINT))
        return max(question, _height(step.exit, _EXIT[1] - _EXIT[0])), 0
    branches = [_height(text, _branch_width(step)) for text in step.branches]
    return _height(step.text, 2 * _HALF), max(branches, default=0)


def _question(canvas: Canvas, step: Step, top: float, bottom: float) -> None:
    left, right, y = _MIDDLE - _HALF, _MIDDLE + _HALF, (top + bottom) / 2
    corners = [(left + _POINT, top), (right - _POINT, top), (right, y)]
    corners += [(right - _POINT, bottom), (left + _POINT, bottom), (left, y)]
    canvas.polygon(corners, _QUESTION, INK)
    _write(canvas, _MIDDLE, y, step.text, 2 * (_HALF - _POINT))
    canvas.line([(right, y), (_EXIT[0], y)], arrow=True)
    canvas.text((right + 12, y - 6), "Yes")
    canvas.text((_MIDDLE + 5, bottom + 7), "No", "lm")
    canvas.box((_EXIT[0], top), (_EXIT[1], bottom), _END, INK, 8)
    _write(canvas, sum(_EXIT) / 2, y, step.exit, _EXIT[1] - _EXIT[0])


def _branches(canvas: Canvas, step: Step, start: float, height: float) -> None:
    width, top = _branch_width(step), start + _GAP
    for number, text in enumerate(step.branches):
        x = _MIDDLE - _HALF + number * (width + _PAD) + width / 2
        canvas.line([(_MIDDLE, start), (_MIDDLE, start + 6), (x, start + 6), (x, top)], arrow=True)
        canvas.box((x - width / 2, top), (x + width / 2, top + height), _STEP, INK)
        _write(canvas, x, top + height / 2, text, width)
        join = top + height + 6
        canvas.line([(x, top + height), (x, join), (_MIDDLE, join)])


def chart(steps: Sequence[Step], loop_to: int, caption: str) -> Picture:
    """The steps in order. The last leads back to the one numbered `loop_to`, from 0."""
    heights = [_heights(step) for step in steps]
    total = sum(own + _GAP + (row and row + _GAP) for own, row in heights) - _GAP
    canvas, top, middles = Canvas(total + 4), 2.0, []
    for number, (step, (own, row)) in enumerate(zip(steps, heights, strict=True)):
        bottom = top + own
        middles.append((top + bottom) / 2)
        if step.exit:
            _question(canvas, step, top, bottom)
        else:
            fill, corner = (_STEP, 0) if number else (_END, 8)
            canvas.box((_MIDDLE - _HALF, top), (_MIDDLE + _HALF, bottom), fill, INK, corner)
            _write(canvas, _MIDDLE, middles[-1], step.text, 2 * _HALF)
        if row:
            _branches(canvas, step, bottom, row)
            bottom += _GAP + row
        top = bottom + _GAP
        if number < len(steps) - 1:
            canvas.line([(_MIDDLE, bottom), (_MIDDLE, top)], arrow=True)
    left, start, end = _MIDDLE - _HALF, middles[-1], middles[loop_to]
    canvas.line([(left, start), (8, start), (8, end), (left, end)], arrow=True)
    picture = canvas.picture(caption, " ".join(step.in_words() for step in steps))
    return attrs.evolve(picture, width=WIDTH * min(1, _TALLEST / total))

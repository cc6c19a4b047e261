"""Constraints on a sweep's points, such as `overdosed<=15`."""

import operator
import re
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import checked

_FORM = re.compile(
    r"(?:(?P<on>worst|mean)[\s:(]+)?(?P<metric>[^\s<>=:()]+)\)?\s*(?P<sign>[<>]=?)\s*(?P<limit>\S+?)\s*%?",
    re.IGNORECASE,
)
_HOLDS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}


@attrs.frozen
class Requirement:
    """A limit on a metric's mean over the scenarios, or on its value in the worst of them."""

    metric: str
    sign: str
    limit: float
    worst: bool

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        """The constraint that a user typed."""
        typed = checked("require", text, str).replace("≤", "<=").replace("≥", ">=").strip()
        if not (found := _FORM.fullmatch(typed)):
            fix = 'write a metric, <= or >=, and a number: "overdosed<=15" or "worst:pcs>=40"'
            raise bad("require", text, fix)
        limit = checked("require", found["limit"], float)
        return cls(found["metric"], found["sign"], limit, (found["on"] or "").lower() == "worst")

    @property
    def column(self) -> str:
        """The name of the figure that is judged."""
        return f"worst:{self.metric}" if self.worst else self.metric

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.limit:.10g}"

    def worst_of(self, values: Sequence[float | None]) -> int | None:
        """The place of the value that is furthest in the wrong direction, if any applies."""
        known = {place: value for place, value in enumerate(values) if value is not None}
        extreme = max if self.sign.startswith("<") else min
        return extreme(known, key=known.__getitem__, default=None)

    def holds(self, value: float | None) -> bool:
        """Whether a figure meets the limit, rounding aside. One that is missing does not."""
        return value is not None and _HOLDS[self.sign](round(value - self.limit, 9), 0)

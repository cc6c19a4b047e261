"""Constraints on a sweep's points, such as `overdosed<=15`."""

import operator
import re
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import checked
from dosefinding.studies.results.result import Result
from dosefinding.studies.results.result_set import Estimate

_FORM = re.compile(
    r"(?:(?P<on>worst|mean)[\s:(]+)?(?P<metric>[^\s<>=:()]+)\)?\s*(?P<sign>[<>]=?)\s*(?P<limit>\S+?)\s*%?",
    re.IGNORECASE,
)
_HOLDS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}


@attrs.frozen
class Verdict:
    """The figure that one requirement judges. `scenario` is the worst one, or None for a mean."""

    value: float | None
    standard_error: float | None
    scenario: str | None
    met: bool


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

    def __str__(self) -> str:
        return f"{'worst:' if self.worst else ''}{self.metric}{self.sign}{self.limit:.10g}"

    def verdict(self, results: Sequence[Result], mean: Estimate) -> Verdict:
        """Whether one design meets the limit, rounding aside. A figure that is missing does not."""
        (value, error), scenario = mean, None
        known = [result for result in results if result.get(self.metric) is not None]
        if self.worst and known:
            furthest = max if self.sign.startswith("<") else min
            one = furthest(known, key=lambda result: result[self.metric])
            value, error, scenario = one[self.metric], one.error(self.metric), one.scenario
        is_met = value is not None and _HOLDS[self.sign](round(value - self.limit, 9), 0)
        return Verdict(value, error, scenario, is_met)

"""The selected dose, as a person or a program reads it."""

from typing import Any

import attrs

from dosefinding.conduct.results.layout import AboutDoses, ByLevel
from dosefinding.core.planning.space import Place
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import flat
from dosefinding.output.naming import Dose
from dosefinding.output.page import Page

_FIRST_COLUMNS = ["level", "dose", "dose_b", "n", "y", "estimate", "lower", "upper"]
_FIRST_COLUMNS += ["overdose_probability", "status"]


@attrs.frozen(kw_only=True, repr=False)
class MtdEstimate(AboutDoses):
    """The selected dose, and what is believed of every dose. Levels count from 1.

    Attributes:
        level, dose: The selected dose, or None if there is none.
        aim: What it is: "MTD", or "OBD" for a design that weighs responses too.
        estimates: The DLT rates that the selection rests on, after any isotonic regression. None
            at a level that is not a candidate.
        lower, upper: The equal-tailed 95% credible interval of each rate, before that regression.
        overdose_probability: Pr(the rate exceeds the target), under the same posterior.
        exact_lower, exact_upper: The exact binomial 95% interval, from each dose's own counts.
        mtd_reached: False if the top dose is selected and the design would still escalate, so that
            the MTD may be higher. None if no dose is selected, or an optimal dose is sought.
        interim: Whether the design would treat more patients, where it can tell.

    >>> from dosefinding import Counts, TrialPlan, select_mtd
    >>> select_mtd("boin", TrialPlan(target=0.3), Counts([3, 6, 15, 6], [0, 1, 4, 3])).headline
    'The MTD is level 3'
    """

    level: Place | None
    dose: Dose | None
    aim: str = "MTD"
    estimates: ByLevel
    lower: ByLevel
    upper: ByLevel
    overdose_probability: ByLevel
    reason: str
    exact_lower: ByLevel = ()
    exact_upper: ByLevel = ()
    mtd_reached: bool | None = None
    interim: bool = False

    @property
    def headline(self) -> str:
        """The selection in a few words."""
        if self.level is None:
            return "No dose is selected"
        place = self._place(self.level, self.dose)
        if self.mtd_reached is False:
            selects = "the trial would select" if self.interim else "the trial selects"
            return f"MTD not reached: {selects} {place}, the highest dose"
        if self.interim:
            return f"If the trial ended now, the {self.aim} would be {place}"
        return f"The {self.aim} is {place}"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data."""
        return self._plain() | {"label": self.level and self._label(self.level)}

    def _by_dose(self) -> DoseTable:
        unknown = [None] * len(flat(self.n))
        risk = f"Pr(rate > {self.target:g})"
        return self._table(
            {self.aim: [self.level]},
            Row("estimate", self.estimates),
            Row("95% interval, from", self.lower, field="lower"),
            Row("95% interval, to", self.upper, field="upper"),
            Row("exact 95%, from", self.exact_lower or unknown, field="exact_lower"),
            Row("exact 95%, to", self.exact_upper or unknown, field="exact_upper"),
            Row(risk, self.overdose_probability, field="overdose_probability"),
        )

    def to_csv(self) -> str:
        """A row for each level."""
        table = self._by_dose()
        columns = table.fields() | {"status": [one.partition(",")[0] for one in table.status()]}
        if columns.pop("level_b", None):
            columns["level"] = [*map(table.doses.label, table.doses.levels)]
        if self.labels:
            columns["label"] = list(self.labels)
        first = {name: columns.pop(name) for name in _FIRST_COLUMNS if name in columns}
        last = {name: columns.pop(name) for name in ("exact_lower", "exact_upper")}
        columns = first | columns | last
        return self._csv([*columns], zip(*columns.values(), strict=True))

    def _sections(self) -> dict[str, Page]:
        return {
            "headline": [f"{self.headline}."],
            "summary": [*filter(None, [self.summary]), *self._uncertainty()],
            **super()._sections(),
            "working": self._working(self.reason),
            "doses": [self._by_dose().for_screen()],
        }

    def _uncertainty(self) -> list[str]:
        if self.level is None or not self.exact_lower:
            return []
        at = self._by_dose().doses.level(self.level) - 1
        low, high = flat(self.exact_lower)[at], flat(self.exact_upper)[at]
        if low is None:
            return []
        return [
            "Judging by that dose's own patients, its true DLT rate could be anywhere from "
            f"{low:.0%} to {high:.0%} (the exact 95% confidence interval)."
        ]

"""The final MTD of a real trial."""

from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.replay import Standing, name_level
from dosefinding.conduct.timeline import moment_text
from dosefinding.core.arrays import Array
from dosefinding.core.ends import Stop
from dosefinding.core.errors import bad, warn
from dosefinding.core.trials import Trials
from dosefinding.designs.ending import choose
from dosefinding.output.stamp import Stamped
from dosefinding.output.text import Page, TextTable, number

Figures = tuple[float | None, ...]


@attrs.frozen(kw_only=True, repr=False)
class MtdEstimate(Stamped):
    """The selected dose, and what is believed of every dose. Levels count from 1.

    Attributes:
        level, dose: The MTD, or None if there is none.
        estimates: The DLT rates that the selection rests on, after any isotonic regression. None
            at a level that is not a candidate.
        lower, upper: The equal-tailed 95% credible interval of each rate, before that regression.
        overdose_probability: Pr(the rate exceeds the target), under the same posterior.
        interim: Whether the design would treat more patients, where it can tell.
    """

    level: int | None
    dose: float | None
    estimates: Figures
    lower: Figures
    upper: Figures
    overdose_probability: Figures
    eliminated: tuple[int, ...]
    reason: str
    design: str
    target: float
    doses: tuple[float, ...] | None
    n: tuple[int, ...]
    y: tuple[int, ...]
    interim: bool = False

    @property
    def headline(self) -> str:
        """The selection in a few words."""
        if self.level is None:
            return "No dose is selected"
        place = self._place(self.level, self.dose)
        if self.interim:
            return f"If the trial ended now, the MTD would be {place}"
        return f"The MTD is {place}"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data."""
        fields = attrs.asdict(self, recurse=False).items()
        plain = {name: list(one) if isinstance(one, tuple) else one for name, one in fields}
        return plain | self._terms() | {"label": self.level and self._label(self.level)}

    def _rows(self) -> list[list[Any]]:
        levels = range(1, len(self.n) + 1)
        marks = dict.fromkeys(self.eliminated, "eliminated") | {self.level or 0: "MTD"}
        columns = (levels, self.doses or [None] * len(self.n), self.n, self.y, self.estimates)
        more = (self.lower, self.upper, self.overdose_probability)
        return [[*row, marks.get(row[0], "")] for row in zip(*columns, *more, strict=True)]

    def to_csv(self) -> str:
        """A row for each level."""
        header = ["level", "dose", "n", "y", "estimate", "lower", "upper", "overdose_probability"]
        return self._csv([*header, "status"], self._rows())

    def _page(self) -> Page:
        header = [
            "level",
            *([self.unit or "dose"] if self.doses else []),
            "patients",
            "DLTs",
            "estimate",
        ]
        header += ["95% interval", f"Pr(rate > {self.target:g})", ""]
        rows = [
            [
                self._label(level),
                *([f"{dose:.5g}"] if self.doses else []),
                str(n),
                str(y),
                number(estimate, 3),
                "-" if low is None else f"{low:.3f} to {high:.3f}",
                number(risk, 3),
                mark,
            ]
            for level, dose, n, y, estimate, low, high, risk, mark in self._rows()
        ]
        return [f"{self.headline}.", self.reason, TextTable("", header, rows, labels=0)]


def complete_data(standing: Standing, purpose: str) -> Trials:
    """The trial, or an error if a patient is still being followed."""
    line = standing.timeline
    pending = standing.seen(line.now).pending
    if pending is not None:
        assert line.clock is not None and line.on is not None
        end = line.clock.moment(max(entry.start for entry in standing.entries) + 1, line.on)
        fix = (
            f"{purpose} needs complete follow-up, and {pending.count.sum()} of the patients are "
            f"pending; it is complete by {moment_text(end)}"
        )
        raise bad("on", line.on, fix)
    return standing.trials


def _unfinished(standing: Standing, trials: Trials) -> bool:
    """Without a sample size or a schedule of its own, a design cannot tell when a trial ends."""
    design = standing.design
    has_end = trials.plan.cohorts is not None or design.stopping.own_schedule(trials.plan)
    if not has_end or standing.overran or not trials.enrolled.any():
        return False
    if standing.decision(trials).stop[0] != Stop.RUNNING:
        return False
    warn(
        f"The trial has not ended: after these {trials.enrolled.sum()} patients, "
        f"{design.name} would treat more. The selection is from the data so far."
    )
    return True


def select(standing: Standing) -> MtdEstimate:
    """The MTD after the last cohort's safety check."""
    design = standing.design
    trials = complete_data(standing, "selection")
    interim = _unfinished(standing, trials)
    trials = trials.replace(cohorts_left=0)
    checked_already = design.pending and not design.final_check and standing.looked_since
    if standing.entries and (standing.departed or not checked_already):
        standing = standing.allowing(trials, standing.decision(trials).allowed, "")
    trials, choice = choose(design, trials.replace(allowed=standing.trials.allowed))
    level = int(choice.level[0]) if trials.enrolled.any() else -1
    if standing.ending is not None:
        level = int(choose(design, standing.ending.trials)[1].level[0])
    look, stamp = design.look(trials), standing.stamp()
    belief = design.selection.belief(look)
    if level >= 0 and not np.allclose(belief.mean, look.everywhere.belief.mean):
        stamp["notes"] += (
            "The estimates, intervals and probabilities are from the selection's own model. They "
            "differ from the observed rates, and from the posterior that guides the trial.",
        )
    informed = ((trials.enrolled > 0) & (belief.n > 0)) | ~np.isnan(choice.estimates)

    def shown(values: Array) -> Figures:
        return tuple(np.where(informed & ~np.isnan(values), values, None)[0].tolist())  # type: ignore[call-overload]

    if not trials.enrolled.any():
        reason = "No patient has been treated."
    elif level < 0:
        reason = "" if trials.allowed[0] == 0 else "No dose that is left qualifies."
    elif standing.ending is not None:
        reason = (
            f"{name_level(design, trials, level, True)} was chosen when the trial ended, after "
            f"cohort {standing.ending.cohorts}. The figures here include the expansion."
        )
    else:
        estimate = choice.estimates[0, level]
        reason = (
            f"{name_level(design, trials, level, True)} has an estimated DLT rate of "
            f"{number(estimate, 3)}, and the target is {trials.target:g}."
        )
    rule = design.selection.describe(design.key(trials.target)) if trials.allowed[0] else ""
    doses = tuple(trials.doses[0].tolist()) if trials.plan.doses else None
    return MtdEstimate(
        level=level + 1 or None,
        dose=doses[level] if doses and level >= 0 else None,
        estimates=shown(choice.estimates),
        lower=shown(belief.quantile(0.025)),
        upper=shown(belief.quantile(0.975)),
        overdose_probability=shown(1 - belief.cdf(trials.target)),
        eliminated=tuple(range(trials.allowed[0] + 1, trials.size[0] + 1)),
        reason=" ".join(filter(None, [reason, standing.why_eliminated, rule])),
        doses=doses,
        n=tuple(trials.enrolled[0].tolist()),
        y=tuple(trials.y[0].tolist()),
        interim=interim,
        **stamp,
    )

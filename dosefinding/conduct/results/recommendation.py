"""A recommendation, as a person or a program reads it."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from dosefinding.components.safety import CheckedRisk
from dosefinding.conduct.history.decisions import Action
from dosefinding.conduct.records.patients import moment_text
from dosefinding.conduct.results.layout import AboutDoses, ByLevel
from dosefinding.conduct.results.listing import TrialRecord
from dosefinding.core.inputs.notation import place_text
from dosefinding.core.planning.patient import Moment
from dosefinding.core.planning.space import Place
from dosefinding.core.state.belief import Belief
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import flat
from dosefinding.output.naming import VERBS, Dose, count
from dosefinding.output.page import Page, Table, number

_POINTS = 400


@attrs.frozen
class Assignment:
    """One way to go on: the next cohort's level, dose and size, and its chance.

    One that ends the trial has no level, and a size of 0.
    """

    level: Place | None
    dose: Dose | None
    size: int
    chance: float


@attrs.frozen
class StageAdvice:
    """Which stage a trial of two stages is in and, in the second, the block to fill.

    Attributes:
        number: 1 or 2.
        arms: The levels that were carried into the second stage, open or closed.
        places: The places that are left in the block, by level.
        order: The level for each of the next patients. It is empty if a seed is needed to draw it.
    """

    number: int
    arms: tuple[Place, ...] = ()
    places: ByLevel = ()
    order: tuple[int, ...] = ()


@attrs.frozen
class Key:
    """An interval of DLT rates, and its posterior probability at the current dose."""

    low: float
    high: float
    probability: float
    is_target: bool
    is_strongest: bool

    def _cells(self) -> list[str]:
        roles = {"target": self.is_target, "strongest": self.is_strongest}
        words = ", ".join(role for role, has in roles.items() if has)
        return [f"{self.low:.4g} to {self.high:.4g}", words, number(self.probability, 3)]


@attrs.frozen(eq=False, slots=False)
class Density:
    """A belief's density on equal steps from 0 to 1, computed only if a plot or a user reads it."""

    _belief: Belief

    @cached_property
    def _heights(self) -> tuple[float, ...]:
        edges = tuple(np.linspace(0, 1, _POINTS + 1).tolist())
        return tuple((self._belief.masses(edges)[0] * _POINTS).tolist())

    def __iter__(self) -> Iterator[float]:
        return iter(self._heights)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain tuple, since a belief may not be able to leave its process."""
        return tuple, (self._heights,)


@attrs.frozen(kw_only=True, repr=False)
class Recommendation(AboutDoses):
    """What a design says to do next. Levels count from 1, on the grid with any new dose.

    Attributes:
        action: The move. It is "draw" if options differ in kind, and no seed has drawn one.
        level, dose, size: The next cohort's. None if there is none, or lots are yet to be drawn.
        options: Every way that the design may go on. A stop or a wait has none.
        seed: The seed that draws among them, if one was given.
        reason: The observed values and the thresholds behind the action.
        overridden: Under a record, a sentence if the committee has decided otherwise.
        assumes_complete: Whether the latest cohort is short, and was taken to be complete.
        wait_until: When a wait ends at the latest, if that is known.
        backfill: The levels open to a patient who finds the main cohort full, of which the
            highest is given. None if the design does not backfill, or the trial is not under way.
        current_level: The latest main cohort's level.
        pending: The patients whose DLT result is not known yet, by level.
        cohort_size: The size that the plan gives the next cohort.
        weights, pseudo_n, pseudo_y: Each level's weight, and the counts that result at the current
            one, if the posterior borrows.
        estimate, overdose_probability: The model's estimate of the current dose's DLT rate, and
            Pr(it exceeds the target). A safety check may go by another figure, if it has its own
            limit or counts pending patients as free of DLT.
        posterior_mean: That rate's posterior mean, where `estimate` is a plug-in estimate, as in
            the CRM. None where `estimate` is itself the posterior mean.
        posterior_used_for: Whether that posterior may decide the "move", and the "safety" check.
        boundaries: What the rule compares the observed rate with, as (meaning, rate) pairs.
        keys: The intervals that the rule compares, if it compares any.
        target_key: The ends of the target key, which not every rule uses.
        stage: For a design with a second stage, which one the trial is in. In the second, `level`
            and `options` are for the next patient, and this has the whole block.
        trial: The patients so far. It has none if only counts were given.

    >>> from dosefinding import TrialPlan, next_dose
    >>> advice = next_dose("boin:titration=true", TrialPlan(target=0.3, levels=5), "1N 2T")
    >>> advice.headline, advice.options
    ('Stay at level 2, with 2 patients', (Assignment(level=2, dose=None, size=2, chance=1.0),))
    """

    # What to do, and why.
    action: Action
    level: Place | None
    dose: Dose | None
    size: int | None = None
    options: tuple[Assignment, ...] = ()
    seed: int | None = None
    reason: str
    overridden: str = ""
    assumes_complete: bool = False
    wait_until: Moment | None = None
    backfill: tuple[int, ...] | None = None
    # Where the trial stands.
    current_level: Place | None
    pending: ByLevel
    cohort_size: int = 3
    # The posterior at the current dose, and what the rule compares it with.
    weights: ByLevel | None = None
    pseudo_n: float | None = None
    pseudo_y: float | None = None
    estimate: float | None = None
    posterior_mean: float | None = None
    overdose_probability: float | None = None
    posterior_used_for: tuple[str, ...] = ("move", "safety")
    boundaries: tuple[tuple[str, float], ...] = ()
    keys: tuple[Key, ...] = ()
    target_key: tuple[float, float]
    _density: Iterable[float] = attrs.field(default=(), eq=False)
    _checked: CheckedRisk | None = attrs.field(default=None, eq=False)
    # The course of the trial.
    stage: StageAdvice | None = None
    trial: TrialRecord

    @property
    def density(self) -> tuple[float, ...]:
        """The current dose's posterior density on equal steps from 0 to 1."""
        return tuple(self._density)

    @property
    def headline(self) -> str:
        """The action and the dose in a few words."""
        if self.action == "wait" and self.wait_until is not None:
            return f"Wait, until {moment_text(self.wait_until)} at most"
        if self.stage is not None and any(self.stage.places):
            return self._block_in_words(self.stage)
        if self.level is not None:
            return self._move_to(self._place(self.level, self.dose))
        if self.action == "stop" or not self.options:
            return self.action.capitalize()
        verb = VERBS.get(self.action, "Go on to") if self._is_tie else "Draw lots for"
        places = " or ".join(dict.fromkeys(map(self._where, self.options)))
        return f"{verb} {places}{self._proviso()}"

    @property
    def _in_second_stage(self) -> bool:
        return self.stage is not None and self.stage.number == 2

    def _block_in_words(self, stage: StageAdvice) -> str:
        names, total = {one.level: self._where(one) for one in self.options}, sum(stage.places)
        if len(names) == 1:
            who = "patient" if total == 1 else f"{total} patients"
            return f"Second stage: give the next {who} {self._where(self.options[0])}"
        if stage.order:
            in_order = ", ".join(names[level] for level in stage.order)
            return f"Second stage: give the next {total} patients, in this order, {in_order}"
        shares = [f"{stage.places[at - 1]} to {names[at]}" for at in names if isinstance(at, int)]
        return f"Second stage: randomise the next {total} patients, {' and '.join(shares)}"

    def _move_to(self, place: str) -> str:
        """The headline of advice that names one dose, given that dose in words."""
        verb = VERBS.get(self.action, "Go to") if self.current_level else "Start at"
        if self.size and self.size != self.cohort_size:
            place += f", with {count(self.size, 'patient')}"
        return f"{verb} {place}{self._proviso()}"

    def _proviso(self) -> str:
        return ", assuming that the latest cohort is complete" if self.assumes_complete else ""

    @property
    def _is_tie(self) -> bool:
        """Among cells of two drugs, equal chances stand for a free choice."""
        chances = {round(one.chance, 9) for one in self.options}
        return len(self.shape) > 1 and len(self.options) > 1 and len(chances) == 1

    def _where(self, option: Assignment) -> str:
        return "a stop" if option.level is None else self._place(option.level, option.dose)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, without the density and the trial."""
        return self._plain("_density", "_checked", "trial") | {
            "label": self.level and self._label(self.level)
        }

    def to_csv(self) -> str:
        """The action, level, dose, eliminated levels and reason, as one row of CSV."""
        places = {name: getattr(self, name) or () for name in ("eliminated", "futile", "backfill")}
        row = self.to_dict()
        row.update({name: " ".join(map(place_text, at)) for name, at in places.items()})
        row["options"] = "; ".join(
            f"{self._where(one)}, size {one.size}, chance {one.chance:.6g}" for one in self.options
        )
        if self.stage is not None:
            row |= {"stage": self.stage.number, "block": " ".join(map(str, self.stage.order))}
        header = ["action", "level", "dose", "eliminated", "wait_until", "reason"]
        if len(self.shape) > 1:
            row["level"] = self.level and place_text(self.level)
            row["dose"], row["dose_b"] = row["dose"] or (None, None)
        unusual = any(one.chance < 1 or one.size != self.cohort_size for one in self.options)
        more: dict[str, object] = {
            "label": self.labels,
            "dose_b": len(self.shape) > 1,
            "options": unusual,
            "seed": self.seed is not None,
            "overridden": self.overridden,
            "futile": self.responses,
            "stage": self.stage,
            "block": self.stage,
            "backfill": self.backfilled or self.backfill is not None,
        }
        header += [name for name, shown in more.items() if shown]
        return self._csv(header, [[row[name] for name in header]])

    def _posterior_in_words(self) -> str:
        """The posterior's figures, with the part that each plays in this design."""
        risk = f"Pr(DLT rate > {self.target:g}) is {self.overdose_probability:.3f}"
        here = f"At {self._place(self.current_level or 0)}, "
        if self.weights:
            here += (
                f"the pseudo-counts are {self.pseudo_y:.3f} DLTs in {self.pseudo_n:.3f} patients; "
            )
        if "move" in self.posterior_used_for and self.posterior_mean is not None:
            return (
                f"{here}the plug-in estimate, which the design goes by, is {self.estimate:.3f}. "
                f"The posterior (prior and data) has mean {self.posterior_mean:.3f}, and {risk}."
            )
        if "move" in self.posterior_used_for:
            return f"{here}the posterior (prior and data) has mean {self.estimate:.3f}, and {risk}."
        if (checked := self._checked) is None:
            return f"{here}{risk} by a posterior that the rule does not use."
        risk = f"Pr(DLT rate > {checked.rate:g}) is {checked.probability:.3f}"
        if checked.pending_as_safe:
            return (
                f"At {self._place(self.current_level or 0)}, {risk} by the safety check's "
                "posterior, which counts pending patients as free of DLT."
            )
        return f"{here}{risk} by the safety check's posterior, which the rule does not use."

    def _options_page(self) -> Page:
        if self._in_second_stage and len(self.options) > 1:
            if self.seed is None:
                return ["Give a seed to draw their order; it is recorded with the advice."]
            return [f"The order was drawn from seed {self.seed}."]
        if len(self.options) < 2:
            return ["The trial is in its first stage."] if self.stage == StageAdvice(1) else []
        rows = [[self._where(one), str(one.size), f"{one.chance:.3f}"] for one in self.options]
        if self.seed is not None:
            how = f"The option was drawn from seed {self.seed}."
        elif self._is_tie:
            how = "The cells tie, and the committee may choose: none of them is a departure."
        else:
            how = (
                "The design draws among these. Give a seed to draw; it is recorded with the advice."
            )
        return [Table("", ["option", "patients", "chance"], rows), how]

    def _backfill_page(self) -> Page:
        if self.backfill is None:
            return []
        when = "For now" if self.action == "wait" else "Under that cohort, as the data stand"
        if not self.backfill:
            return [f"{when}, no dose is open for backfill."]
        names = [
            self._place(at, self.doses[at - 1] if self.doses else None) for at in self.backfill
        ]
        return [f"{when}, open for backfill: {', '.join(names)}. A patient gets the highest."]

    def _by_dose(self) -> DoseTable:
        name = "pending" if self.responses is None else "DLT result pending"
        rows = [Row(name, self.pending, 0, "pending")] if any(flat(self.pending)) else []
        if self.weights:
            rows.append(Row("weight", self.weights))
        if self.stage is not None and self._in_second_stage:
            places = Row("places in the block", self.stage.places, 0)
            return self._table({"arm": self.stage.arms}, *rows, places)
        if self.level is None:
            return self._table({"option": [one.level for one in self.options]}, *rows)
        return self._table({"next": [self.level]}, *rows)

    def _sections(self) -> dict[str, Page]:
        summary = [self.summary] if self.summary else []
        keys = Table("", ["key", "", "probability"], [key._cells() for key in self.keys], labels=2)
        return {
            "headline": [*filter(None, [self.overridden, f"{self.headline}."])],
            "summary": [*summary, *self._options_page(), *self._backfill_page()],
            **super()._sections(),
            "working": self._working(self.reason),
            "doses": [self._by_dose().for_screen()],
            "posterior": [] if self.estimate is None else [self._posterior_in_words()],
            "keys": [keys] if self.keys else [],
        }

"""A recommendation, as a person or a program reads it."""

import json
from typing import Any, Literal, TypeAlias

import attrs

from dosefinding.conduct.record import TrialRecord
from dosefinding.conduct.timeline import moment_text
from dosefinding.core.patient import Moment
from dosefinding.output.stamp import Stamped
from dosefinding.output.text import Page, TextTable, number

Action: TypeAlias = Literal["escalate", "stay", "deescalate", "insert", "wait", "stop"]


@attrs.frozen
class Key:
    """An interval of DLT rates, and its posterior probability at the current dose."""

    low: float
    high: float
    probability: float
    is_target: bool
    is_strongest: bool


@attrs.frozen(kw_only=True, repr=False)
class Recommendation(Stamped):
    """What a design says to do next. Levels count from 1, on the grid with any new dose.

    Attributes:
        action, level, dose: The move and where it leads. The last two are None where there is none.
        eliminated: The levels that may never be given again.
        reason: The observed values and the thresholds behind the action.
        wait_until: When a wait ends at the latest.
        current_level: The latest cohort's level.
        doses: The real doses, if the plan has them.
        n, y, pending: Patients enrolled, DLTs seen and patients still followed, by level.
        weights, pseudo_n, pseudo_y: Each level's weight, and the counts that result at the current
            one, if the posterior borrows.
        estimate, overdose_probability: The posterior mean of the current dose's DLT rate, and
            Pr(it exceeds the target).
        posterior_used_for: Whether that posterior may decide the "move", and the "safety" check.
        boundaries: What the rule compares the observed rate with, as (meaning, rate) pairs.
        keys: The intervals that the rule compares, if it compares any.
        target_key: The ends of the target key, which not every rule uses.
        density: The current dose's posterior density on equal steps from 0 to 1.
        trial: The patients so far. It has none if only counts were given.
    """

    action: Action
    level: int | None
    dose: float | None
    eliminated: tuple[int, ...]
    reason: str
    wait_until: Moment | None = None
    design: str
    target: float
    current_level: int | None
    doses: tuple[float, ...] | None
    n: tuple[int, ...]
    y: tuple[int, ...]
    pending: tuple[int, ...]
    weights: tuple[float, ...] | None = None
    pseudo_n: float | None = None
    pseudo_y: float | None = None
    estimate: float | None = None
    overdose_probability: float | None = None
    posterior_used_for: tuple[str, ...] = ("move", "safety")
    boundaries: tuple[tuple[str, float], ...] = ()
    keys: tuple[Key, ...] = ()
    target_key: tuple[float, float]
    density: tuple[float, ...] = ()
    trial: TrialRecord

    @property
    def headline(self) -> str:
        """The action and the dose in a few words."""
        if self.action == "wait" and self.wait_until is not None:
            return f"Wait, until {moment_text(self.wait_until)} at most"
        if self.level is None:
            return self.action.capitalize()
        place = self._place(self.level, self.dose)
        verbs = {"escalate": "Escalate to", "deescalate": "De-escalate to", "stay": "Stay at"}
        return f"{verbs.get(self.action, 'Insert') if self.current_level else 'Start at'} {place}"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, without the density and the trial."""
        data = attrs.asdict(self, filter=lambda field, _: field.name not in ("density", "trial"))
        plain: dict[str, Any] = json.loads(json.dumps(data, default=lambda day: day.isoformat()))
        return plain | self._terms() | {"label": self.level and self._label(self.level)}

    def to_csv(self) -> str:
        """The action, level, dose, eliminated levels and reason, as one row of CSV."""
        row = self.to_dict() | {"eliminated": " ".join(map(str, self.eliminated))}
        header = ["action", "level", "dose", "eliminated", "wait_until", "reason"]
        header += ["label"] if self.labels else []
        return self._csv(header, [[row[name] for name in header]])

    def _posterior_in_words(self) -> str:
        """The posterior's figures, with the part that each plays in this design."""
        risk = f"Pr(DLT rate > {self.target:g}) is {self.overdose_probability:.3f}"
        here = f"At {self._place(self.current_level or 0)}, "
        if self.weights:
            here += (
                f"the pseudo-counts are {self.pseudo_y:.3f} DLTs in {self.pseudo_n:.3f} patients; "
            )
        if "move" in self.posterior_used_for:
            return f"{here}the posterior (prior and data) has mean {self.estimate:.3f}, and {risk}."
        if "safety" in self.posterior_used_for:
            return f"{here}{risk} by the safety check's posterior, which the rule does not use."
        return f"{here}{risk} by a posterior that this design does not use."

    def _page(self) -> Page:
        levels = range(1, len(self.n) + 1)
        rows = (
            [[self.unit or "dose", *(f"{dose:.5g}" for dose in self.doses)]] if self.doses else []
        )
        rows += [["patients", *map(str, self.n)], ["DLTs", *map(str, self.y)]]
        rows += [["pending", *map(str, self.pending)]] if any(self.pending) else []
        rows += [["weight", *(number(w, 3) for w in self.weights)]] if self.weights else []
        marks = dict.fromkeys(self.eliminated, "eliminated") | {self.level or 0: "next"}
        if self.eliminated or self.level:
            rows.append(["", *(marks.get(level, "") for level in levels)])
        page: list[TextTable | str] = [f"{self.headline}.", self.reason]
        page.append(TextTable("", ["level", *map(self._label, levels)], rows))
        if self.estimate is not None:
            page.append(self._posterior_in_words())
        if self.keys:
            rows = [
                [
                    f"{key.low:.4g} to {key.high:.4g}",
                    ", ".join(["target"] * key.is_target + ["strongest"] * key.is_strongest),
                    number(key.probability, 3),
                ]
                for key in self.keys
            ]
            page.append(TextTable("", ["key", "", "probability"], rows, labels=2))
        return page

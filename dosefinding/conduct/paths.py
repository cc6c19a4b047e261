"""Every outcome of the next few cohorts, and where each leads."""

import math
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.advice import action_of
from dosefinding.conduct.departures import decide_safely
from dosefinding.conduct.notation import cohort_text
from dosefinding.conduct.recommendation import Action
from dosefinding.conduct.replay import Standing, cohorts_left, planned_size
from dosefinding.conduct.selecting import complete_data
from dosefinding.core.ends import Stop
from dosefinding.core.errors import bad
from dosefinding.core.settings import Bounds, checked
from dosefinding.core.trials import Trials
from dosefinding.designs.ending import choose
from dosefinding.output.naming import Labels, level_text
from dosefinding.output.stamp import Stamped, warning_lines
from dosefinding.output.terminal import WIDTH, folded
from dosefinding.output.text import Page, TextTable, page_text, printable

MAX_PATHS = 5_000


@attrs.frozen
class PathStep:
    """Where a trial stands after some further cohorts. Levels are on that path's own grid.

    `outcomes` holds those cohorts, and is empty for the trial as it is. After a stop, `level` and
    `dose` are None, and `mtd_level` and `mtd_dose` give the selection, if there is one.
    """

    outcomes: tuple[str, ...]
    action: Action
    level: int | None
    dose: float | None
    eliminated: tuple[int, ...]
    mtd_level: int | None = None
    mtd_dose: float | None = None

    @property
    def result(self) -> str:
        """The action and where it leads, in a few words."""
        return self._in_terms(None, None)

    def _in_terms(self, labels: Labels, unit: str | None) -> str:
        level, dose = self.level or self.mtd_level, self.dose if self.level else self.mtd_dose
        place = level_text(level, dose, labels, unit).replace("(dose ", "(") if level else ""
        if self.action == "stop":
            return f"stop, MTD {place}" if level else "stop, no MTD"
        verbs = {"stay": "stay at", "escalate": "escalate to", "deescalate": "de-escalate to"}
        return f"{verbs.get(self.action, 'insert')} {place}"


@attrs.frozen(repr=False)
class DosePaths(Stamped):
    """The steps, each followed by those that continue it. The first is the trial as it is."""

    design: str
    steps: tuple[PathStep, ...]
    target: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The steps as plain data."""
        steps = [
            attrs.asdict(step)
            | {"outcomes": " ".join(step.outcomes), "eliminated": [*step.eliminated]}
            for step in self.steps
        ]
        return {"design": self.design, "paths": steps} | self._stamp() | self._terms()

    def to_csv(self) -> str:
        """A row for each step."""
        rows = self.to_dict()["paths"]
        for row in rows:
            row["eliminated"] = " ".join(map(str, row["eliminated"]))
        return self._csv(list(rows[0]), [list(row.values()) for row in rows])

    def _result(self, step: PathStep) -> str:
        return step._in_terms(self.labels, self.unit)

    def tree(self) -> str:
        """The steps as an indented tree."""
        last = {step.outcomes[:-1]: step.outcomes for step in self.steps[1:]}
        lines = [printable(str(self.read)), ""] if self.read else []
        lines += [f"{printable(self.design)}: next, {self._result(self.steps[0])}"]
        for step in self.steps[1:]:
            ends = [
                last[step.outcomes[:at]] == step.outcomes[: at + 1]
                for at in range(len(step.outcomes))
            ]
            stem = "".join("    " if end else "|   " for end in ends[:-1])
            gone = f"; eliminated from {self._place(step.eliminated[0])}" if step.eliminated else ""
            lines.append(
                f"{stem}{'`' if ends[-1] else '|'}-- {step.outcomes[-1]}: "
                f"{self._result(step)}{gone}"
            )
        remarks = page_text([*self.notes, *warning_lines(self.warnings)])
        lines = [part for line in lines for part in _folded_branch(line)]
        return "\n".join([*lines, "", remarks] if remarks else lines)

    def _page(self) -> Page:
        rows = [
            [
                " ".join(step.outcomes) or "(now)",
                self._result(step),
                ",".join(map(self._label, step.eliminated)),
            ]
            for step in self.steps
        ]
        return [
            TextTable(f"Dose paths of {self.design}", ["outcomes", "then", "eliminated"], rows, 3)
        ]


def _folded_branch(line: str) -> list[str]:
    """A line of the tree, with what does not fit indented under it."""
    stem, joint, text = line.partition("-- ")
    if not joint:
        return folded(line, WIDTH)
    first, *rest = folded(text, WIDTH - len(stem + joint))
    return [stem + joint + first, *(f"{stem.replace('`', ' ')}   {part}" for part in rest)]


def explore(standing: Standing, depth: int) -> DosePaths:
    """The paths through the next `depth` cohorts, each followed in full."""
    design, trials = standing.design, complete_data(standing, "a list of paths")
    trials = trials if standing.ending is None else standing.ending.trials
    depth = checked("depth", depth, int, Bounds(at_least=1, at_most=12))
    if standing.entries:
        done = int(standing.entries[-1].patient.cohort or 0)
    else:
        done = int((np.cumsum(design.schedule(trials.plan)) <= trials.enrolled.sum()).sum())
    sizes = [planned_size(design, trials.plan, done + ahead) for ahead in range(depth)]
    sizes = sizes[: trials.cohorts_left]
    if (count := math.prod(size + 1 for size in sizes)) > MAX_PATHS:
        raise bad("depth", depth, f"that makes {count:,} paths, and the limit is {MAX_PATHS:,}")

    labels: list[tuple[str, ...]] = [()]
    if trials.enrolled.any():
        steps, trials, labels = _decide(standing, trials, labels)
    else:
        steps = [PathStep((), "stay", *_place(trials, 0, trials.level[0]), ())]
    for size in sizes:
        if not labels:
            break
        parents = np.arange(len(labels)).repeat(size + 1)
        dlts = np.tile(np.arange(size + 1), len(labels))
        labels = [
            (*labels[parent], cohort_text(trials.level[parent], size, count, trials.plan.labels))
            for parent, count in zip(parents, dlts, strict=True)
        ]
        trials = trials.take(parents).treat(size, dlts)
        trials = trials.replace(cohorts_left=cohorts_left(design, trials))
        further, trials, labels = _decide(standing, trials, labels)
        steps += further
    return DosePaths(steps=tuple(sorted(steps, key=lambda step: step.outcomes)), **standing.stamp())


def _place(trials: Trials, row: int, level: int) -> tuple[int | None, float | None]:
    if level < 0:
        return None, None
    dose = np.broadcast_to(trials.doses, trials.y.shape)[row, level]
    return int(level) + 1, float(dose) if trials.plan.doses else None


def _decide(
    standing: Standing, trials: Trials, labels: list[tuple[str, ...]]
) -> tuple[list[PathStep], Trials, list[tuple[str, ...]]]:
    """Each trial's step, and the trials that go on with their labels."""
    design = standing.design
    decision = decide_safely(design, trials, standing.departed and standing.ending is None)
    after, running = decision.apply(trials), decision.stop == Stop.RUNNING
    mtd = np.where(running, -1, choose(design, after)[1].level)
    steps = [
        PathStep(
            label,
            action_of(decision, trials, row),
            *_place(after, row, after.level[row] if running[row] else -1),
            tuple(range(after.allowed[row] + 1, after.size[row] + 1)),
            *_place(after, row, mtd[row]),
        )
        for row, label in enumerate(labels)
    ]
    going = np.flatnonzero(running)
    return steps, after.take(going), [labels[row] for row in going]

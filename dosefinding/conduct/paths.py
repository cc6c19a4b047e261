"""Every outcome of the next few cohorts, and where each leads."""

import itertools
import json
import math
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.decisions import Action, action_of, decide_safely, merged
from dosefinding.conduct.history.given import as_overridden
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import dose_of, place_of, places_in
from dosefinding.conduct.records.notation import letters
from dosefinding.conduct.selecting import complete_data, refuse_second_stage
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.notation import place_text
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.space import Place
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import first_size
from dosefinding.designs.design import traits
from dosefinding.designs.ending import conclude
from dosefinding.engines.branching import count_results, every_branch, possible_results
from dosefinding.output.doses import lowest
from dosefinding.output.naming import VERBS, Dose, Labels, level_text
from dosefinding.output.page import Page, Table
from dosefinding.output.stamp import Stamped, warning_lines
from dosefinding.output.terminal import WIDTH, folded, printable
from dosefinding.output.text import page_text

MAX_PATHS = 5_000


@attrs.frozen
class PathStep:
    """Where a trial stands after some further cohorts. Levels are on that path's own grid.

    `outcomes` holds those cohorts, and is empty for the trial as it is. After a stop, `level` and
    `dose` are None, and `mtd_level` and `mtd_dose` give the selection, if there is one. Where the
    design draws lots, there is a step for each option, with its `chance`. `size` is the next
    cohort's, if the design asks for one of its own. `goes_on` is true where the stop ends only the
    first stage, whose selection then opens the second.
    """

    outcomes: tuple[str, ...]
    action: Action
    level: Place | None
    dose: Dose | None
    eliminated: tuple[Place, ...]
    mtd_level: Place | None = None
    mtd_dose: Dose | None = None
    size: int | None = None
    chance: float = 1.0
    futile: tuple[Place, ...] = ()
    goes_on: bool = False

    @property
    def result(self) -> str:
        """The action and where it leads, in a few words."""
        return self._in_terms(None, None)

    def _in_terms(
        self, labels: Labels, unit: str | None, unit_b: str | None = None, aim: str = "MTD"
    ) -> str:
        level, dose = self.level or self.mtd_level, self.dose if self.level else self.mtd_dose
        place = level_text(level, dose, labels, unit, unit_b) if level else ""
        text = f"{VERBS.get(self.action, 'go to').lower()} {place}"
        if self.goes_on:
            text = f"second stage, from {place}"
        elif self.action == "stop":
            text = f"stop, {aim} {place}" if level else f"stop, no {aim}"
        elif self.size:
            text += f", cohort of {self.size}"
        if self.chance < 1 - 1e-9:
            text += f", chance {self.chance:.3g}"
        return text.replace("(dose ", "(")


@attrs.frozen(repr=False)
class DosePaths(Stamped):
    """The steps, each followed by those that continue it. The first is the trial as it is.

    >>> paths = dose_paths("boin", TrialPlan(target=0.3, levels=3), "1NNN", depth=1)
    >>> [step.level for step in paths.steps]
    [2, 3, 2, 1, 1]
    """

    design: str
    steps: tuple[PathStep, ...]
    target: float | None = None
    aim: str = "MTD"

    def to_dict(self) -> dict[str, Any]:
        """The steps as plain data."""
        steps = [
            json.loads(json.dumps(attrs.asdict(step))) | {"outcomes": " ".join(step.outcomes)}
            for step in self.steps
        ]
        if not any(step.goes_on for step in self.steps):
            steps = [{name: one[name] for name in one if name != "goes_on"} for one in steps]
        return {"design": self.design, "paths": steps} | self._stamp() | self._terms()

    def to_csv(self) -> str:
        """A row for each step."""
        rows = self.to_dict()["paths"]
        for row in rows:
            for name in ("eliminated", "futile"):
                row[name] = " ".join(map(place_text, row[name]))
            for name in ("level", "mtd_level", "dose", "mtd_dose"):
                if isinstance(row[name], list):
                    row[name] = (" " if "dose" in name else ".").join(map(str, row[name]))
        return self._csv(list(rows[0]), [list(row.values()) for row in rows])

    def _result(self, step: PathStep) -> str:
        return step._in_terms(self.labels, self.unit, self.unit_b, self.aim)

    def _closed(self, step: PathStep) -> str:
        fates = {"eliminated from": lowest(step.eliminated), "futile:": step.futile}
        return "".join(f"; {k} {', '.join(map(self._place, v))}" for k, v in fates.items() if v)

    def tree(self) -> str:
        """The steps as an indented tree."""
        last = {step.outcomes[:-1]: step.outcomes for step in self.steps if step.outcomes}
        lines = [printable(str(self.read)), ""] if self.read else []
        for outcomes, same in itertools.groupby(self.steps, lambda step: step.outcomes):
            options = list(same)
            results = "; or ".join(map(self._result, options))
            if not outcomes:
                lines.append(f"{printable(self.design)}: next, {results}")
                continue
            ends = [last[outcomes[:at]] == outcomes[: at + 1] for at in range(len(outcomes))]
            stem = "".join("    " if end else "|   " for end in ends[:-1])
            joint = "`" if ends[-1] else "|"
            lines.append(f"{stem}{joint}-- {outcomes[-1]}: {results}{self._closed(options[0])}")
        remarks = page_text([*self.notes, *warning_lines(self.warnings)])
        lines = [part for line in lines for part in _folded_branch(line)]
        return "\n".join([*lines, "", remarks] if remarks else lines)

    def _sections(self) -> dict[str, Page]:
        fates = ["eliminated", "futile"] if any(s.futile for s in self.steps) else ["eliminated"]
        rows = [
            [
                " ".join(step.outcomes) or "(now)",
                self._result(step),
                *(",".join(map(self._label, getattr(step, fate))) for fate in fates),
            ]
            for step in self.steps
        ]
        table = Table(f"Dose paths of {self.design}", ["outcomes", "then", *fates], rows, 4)
        return {**super()._sections(), "paths": [table]}


def _folded_branch(line: str) -> list[str]:
    """A line of the tree, with what does not fit indented under it."""
    stem, joint, text = line.partition("-- ")
    if not joint:
        return folded(line, WIDTH)
    first, *rest = folded(text, WIDTH - len(stem + joint))
    return [stem + joint + first, *(f"{stem.replace('`', ' ')}   {part}" for part in rest)]


@attrs.frozen(eq=False)
class _Fork:
    """Trials that go on with equal numbers of patients, and the size that their cohort asks for."""

    trials: Trials
    outcomes: list[tuple[str, ...]]
    treated: int
    asked: int


def explore(state: TrialState, depth: int) -> DosePaths:
    """The paths through the next `depth` cohorts, each followed in full."""
    refuse_second_stage(state, "a list of paths")
    design, trials = state.design, complete_data(state, "a list of paths")
    trials = trials if state.ending is None else state.ending.trials
    depth = checked("depth", depth, int, Bounds(at_least=1, at_most=12))
    if measured := traits(design).outcome_kinds.numbers:
        cause = f"it reads {measured[0].title}, a number whose values cannot be listed"
        raise InputError(f"{design.name} has no list of paths: {cause}.", "design")
    kinds = traits(design).outcome_kinds if traits(design).awaits_endpoints else OutcomeKinds()
    _refuse_too_many(state, kinds, depth)
    if trials.enrolled.any():
        steps, forks = _decide(state, trials, [()], state.treated, 0)
    else:
        size = first_size(design, trials.plan)
        steps = [PathStep((), "stay", *_place(trials, 0, trials.level[0]), (), size=size or None)]
        forks = [_Fork(trials, [()], 0, size)]
    for ahead in range(depth):
        state = state.replace(resized=state.resized or any(f.asked for f in forks))
        sizes = [state.next_size(fork.asked, fork.treated, ahead) for fork in forks]
        pairs, forks = list(zip(forks, sizes, strict=True)), []
        count = sum(len(fork.trials) * count_results(size, kinds) for fork, size in pairs)
        if count > MAX_PATHS:
            raise _too_many(depth, f"at least {count:,}")
        for fork, size in pairs:
            more_steps, more_forks = _branch(state, fork, kinds, size, ahead + 1)
            steps += more_steps
            forks += more_forks
    steps.sort(key=lambda step: step.outcomes)
    return DosePaths(steps=tuple(steps), aim=traits(design).aim, **state.stamp())


def _too_many(depth: int, count: str) -> InputError:
    return bad("depth", depth, f"that makes {count} paths, and the limit is {MAX_PATHS:,}")


def _refuse_too_many(state: TrialState, kinds: OutcomeKinds, depth: int) -> None:
    """By the planned sizes, so that the answer is quick."""
    sizes: list[int] = []
    for ahead in range(min(depth, state.trials.cohorts_left)):
        sizes.append(state.next_size(0, state.treated + sum(sizes), ahead))
    count = math.prod(count_results(size, kinds) for size in sizes)
    if count > MAX_PATHS and not state.design.titration:
        raise _too_many(depth, f"{count:,}")


def _branch(
    state: TrialState, fork: _Fork, kinds: OutcomeKinds, size: int, ahead: int
) -> tuple[list[PathStep], list[_Fork]]:
    treated, label = fork.treated + size, fork.trials.plan.label_of
    trials, parents, results = every_branch(fork.trials, kinds, size, state.cohorts_left(treated))
    written = [letters(kinds, result) for result in possible_results(size, len(kinds))[0].T]
    outcomes = [
        (*fork.outcomes[parent], label(fork.trials.level[parent]) + written[result])
        for parent, result in zip(parents, results, strict=True)
    ]
    return _decide(state, trials, outcomes, treated, ahead)


def _place(trials: Trials, row: int, level: int) -> tuple[Place | None, Dose | None]:
    return (None, None) if level < 0 else (place_of(trials, level), dose_of(trials, level, row))


def _decide(
    state: TrialState, trials: Trials, outcomes: list[tuple[str, ...]], treated: int, ahead: int
) -> tuple[list[PathStep], list[_Fork]]:
    """A step for each option of each trial, and the trials that go on."""
    design = state.design
    if ahead == 0 and state.ending is None:
        decision = as_overridden(state, state.decision(trials))
    else:
        decision = decide_safely(design, trials, state.departed and state.ending is None)
    decision = merged(decision, state.next_size(0, treated, ahead))
    after, running = decision.apply(trials), decision.stop == Stop.RUNNING
    selected = np.full(len(after), -1)
    if len(ended := np.flatnonzero(~running)):
        selected[ended] = conclude(design, after.take(ended), decision.stop[ended]).selected
    eliminated, futile = after.eliminated, after.removed & ~after.eliminated
    steps = [
        PathStep(
            outcomes[trial],
            action_of(decision, trials, row),
            *_place(after, row, after.level[row] if running[row] else -1),
            places_in(after, eliminated[row]),
            *_place(after, row, selected[row]),
            size=int(decision.cohort_size[row]) or None if running[row] else None,
            chance=float(decision.chance[row]),
            futile=places_in(after, futile[row]),
            goes_on=bool(design.then is not None and selected[row] >= 0),
        )
        for row, trial in enumerate(decision.trial)
    ]
    forks = []
    for asked in np.unique(decision.cohort_size[running]).tolist():
        rows = np.flatnonzero(running & (decision.cohort_size == asked))
        paths = [outcomes[trial] for trial in decision.trial[rows]]
        forks.append(_Fork(after.take(rows), paths, treated, asked))
    return steps, forks

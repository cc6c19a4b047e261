"""Running a study: exactly where the states fit the budget, and by simulation elsewhere."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing

import attrs

from dosefinding.conduct.history.notes import notes_on
from dosefinding.core.errors import bad
from dosefinding.core.interfaces.right_dose import NearestTarget
from dosefinding.core.state.belief import TargetKey
from dosefinding.engines.probe import probe
from dosefinding.engines.randomness import BLOCK
from dosefinding.studies.limits import refuse_many_kept
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.each_trial import KeptTrials, TrialBlock
from dosefinding.studies.running.exact_part import ExactPart
from dosefinding.studies.running.progress import Tick, portion, reporting
from dosefinding.studies.running.provenance import provenance
from dosefinding.studies.running.rows import Row, exact_rows, scenario_facts, simulated_rows
from dosefinding.studies.running.simulated_part import SimulatedPart, merge
from dosefinding.studies.running.workers import Sums, Workers
from dosefinding.studies.study import Study

BUDGETS = {"auto": (300_000, 30_000), "exact": (6_000_000, 2_000_000)}
"""The most end states for each method: on a fixed grid, and (each costing more) with insertion."""

_SCENARIOS_PER_PART = 2_500
_NEGLIGIBLE = 0.005  # percent

Figures = dict[tuple[int, int], Row]
"""By the numbers of the design and of the scenario."""


@attrs.define
class _Run:
    """A study under way. `figures` and `kept` are by the numbers of the design and the scenario."""

    study: Study
    workers: Workers
    figures: Figures = attrs.Factory(dict)
    kept: dict[tuple[int, int], list[TrialBlock]] = attrs.Factory(dict)
    notes: list[str] = attrs.Factory(list)
    _rows_kept: int = 0

    def _make_room(self, rows: int) -> None:
        if self.study.keep_trials:
            self._rows_kept += rows
            refuse_many_kept(self._rows_kept)

    def exactly(self, designs: list[int], tick: Tick) -> None:
        """Add the figures of some designs, wherever their states fit the budget."""
        parts = [part for index in designs for part in _exact_parts(self.study, index)]
        with closing(self.workers.results(parts, tick)) as results:
            for result, part in zip(results, parts, strict=True):
                if "sums" not in result:
                    self._over_budget(part, bool(result["certain"]))
                    continue
                self._make_room(int(result["states"]) * len(part.cases))
                self.figures.update(zip(part.places, exact_rows(part, result), strict=True))
                self.kept.update(zip(part.places, result.get("kept", ()), strict=False))

    def _over_budget(self, part: ExactPart, certain: bool) -> None:
        needs = "needs" if certain else "seems likely to need"
        reason = f"{part.design.name} {needs} more than {part.budget:,} states"
        if self.study.method == "exact":
            raise bad("method", "exact", f"{reason}, the limit; use auto or simulate")
        self.notes.append(f"Simulated, because {reason}, the budget for exact figures.")

    def by_simulation(self, tick: Tick) -> None:
        """Add all the figures that are still missing."""
        study = self.study
        self._make_room((len(study.designs) * len(study.cases) - len(self.figures)) * study.trials)
        parts, total = list(_simulated_parts(study, self.figures)), Sums()
        for result, part in zip(self.workers.results(parts, tick), parts, strict=True):
            for place, trials in zip(part.places, result.pop("kept", ()), strict=False):
                weighted = attrs.evolve(trials, weight=trials.weight / study.trials)
                self.kept.setdefault(place, []).append(weighted)
            total = merge(total, result) if part.block else result
            if part.block * BLOCK + part.trials == study.trials:
                rows = simulated_rows(part, total, study.trials)
                self.figures.update(zip(part.places, rows, strict=True))

    def comparison(self) -> Comparison:
        """The whole result."""
        study, facts = self.study, scenario_facts(self.study)
        results = [
            {"design": design.name, "scenario": case.scenario.name, "method": ""}
            | facts[column]
            | self.figures[row, column]
            for row, design in enumerate(study.designs)
            for column, case in enumerate(study.cases)
        ]
        notes = dict.fromkeys([*self.notes, *_notes(study, self.figures)])
        comparison = Comparison(results, notes, **provenance(study))
        names = tuple(study.measures.metrics), study.measures.by_level
        for (row, column), blocks in self.kept.items():
            result = comparison.results[row * len(study.cases) + column]
            shape = study.cases[column].plan.shape
            result._trials = KeptTrials(*names, shape, result.method != "exact", blocks)
        return comparison


def _exact_parts(study: Study, index: int) -> Iterator[ExactPart]:
    """One design's parts, each for some scenarios that share a plan."""
    design, measures = study.designs[index].for_simulation(), study.measures
    budget, hasty = BUDGETS[study.method][design.insertion is not None], study.method == "auto"
    for members in study.groups.values():
        for start in range(0, len(members), _SCENARIOS_PER_PART):
            some = members[start : start + _SCENARIOS_PER_PART]
            name, places = f"exact-{index}-{some[0]}", [(index, member) for member in some]
            cases = tuple(study.cases[member] for member in some)
            yield ExactPart(name, places, design, cases, measures, budget, hasty, study.keep_trials)


def _simulated_parts(study: Study, done: Figures) -> Iterator[SimulatedPart]:
    """Each scenario's blocks of trials in turn, for the designs that have no figures on it."""
    measures, seed, keeps = study.measures, study.seed, study.keep_trials
    for column, case in enumerate(study.cases):
        places = [(row, column) for row in range(len(study.designs)) if (row, column) not in done]
        if designs := tuple(study.designs[row] for row, _ in places):
            for block, start in enumerate(range(0, study.trials, BLOCK)):
                name, size = f"simulated-{column}-{block}", min(BLOCK, study.trials - start)
                yield SimulatedPart(name, places, designs, case, measures, seed, block, size, keeps)


def evaluate(
    study: Study, workers: Workers, before_simulating: Callable[[], None] = lambda: None
) -> Comparison:
    """Every design's figures on every scenario.

    `before_simulating` is called once it is known that some figures cannot be exact, and may raise.
    """
    refuse_impure(study)
    run = _Run(study, workers)
    exact = [
        index
        for index, design in enumerate(study.designs)
        if study.method != "simulate" and study.why_not_exact(design) is None
    ]
    with reporting(workers.progress) as tick:
        # Only an attempt shows whether a design fits, so some of the bar is kept for simulation.
        share = 0.0 if not exact else 1.0 if study.method == "exact" else 0.7
        run.exactly(exact, portion(tick, 0, share))
        if len(run.figures) < len(study.designs) * len(study.cases):
            before_simulating()
        run.by_simulation(portion(tick, share, 1 - share))
        tick(1)
    return run.comparison()


def _notes(study: Study, figures: Figures) -> Iterator[str]:
    """What a reader should know that the figures would not make plain."""
    for design in study.designs:
        if study.method == "auto" and (reason := study.why_not_exact(design)):
            yield f"Simulated, because {reason}."
    if study.inserted_truth == "target" and any(d.insertion is not None for d in study.designs):
        yield "Inserted doses are given the target rate by assumption, which flatters insertion."
    for design, plan in itertools.product(study.designs, study.groups):
        yield from notes_on(design, plan)
    for index in range(len(study.designs)):
        yield from _notes_on_stopping(study, index, figures)
    if study.right_dose != NearestTarget():
        rule = study.right_dose.describe(TargetKey(study.cases[0].plan.required_target()))
        other = " To judge by the MTD, give --aim mtd." if study.aim == "obd" else ""
        yield f"{rule} Every design is judged by that dose.{other}"


def _notes_on_stopping(study: Study, index: int, figures: Figures) -> Iterator[str]:
    design = study.designs[index]
    for plan, members in study.groups.items():
        cut = max(figures[index, member]["stopped_sample_size"] for member in members)
        if cut > _NEGLIGIBLE and design.stopping.own_schedule(plan):
            yield (
                f"{design.name} does not always reach its own end: up to {cut:.3g}% of a "
                f"scenario's trials are cut off at {sum(design.schedule(plan))} patients."
            )
    no_dose = max(figures[index, case]["no_selection_no_dose"] for case in range(len(study.cases)))
    if no_dose > _NEGLIGIBLE and not design.endpoints():
        yield (
            f"Under {design.name}, up to {no_dose:.3g}% of a scenario's trials stop because no "
            "dose is left to give. They count in no_selection, and in no_selection_no_dose."
        )


def refuse_impure(study: Study) -> None:
    """Probe whatever comes from another package, under the scenario that leaves most to chance."""
    case = max(study.cases[:50], key=lambda one: sum(p * (1 - p) for p in one.scenario.truth))
    for index, design in enumerate(study.designs):
        read = index == 0 or any(metric.endpoints() for metric in study.metrics.values())
        probe(design, case, study.metrics if read else {})

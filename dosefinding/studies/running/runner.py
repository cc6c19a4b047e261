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
        study, measures = self.study, self.study.measures
        jobs = [
            (index, members[start : start + _SCENARIOS_PER_PART])
            for index in designs
            for members in study.groups.values()
            for start in range(0, len(members), _SCENARIOS_PER_PART)
        ]
        parts = [
            ExactPart(
                f"exact-{index}-{members[0]}",
                study.designs[index].for_simulation(),
                tuple(study.cases[member] for member in members),
                measures,
                BUDGETS[study.method][study.designs[index].insertion is not None],
                hasty=study.method == "auto",
                keeps=study.keep_trials,
            )
            for index, members in jobs
        ]
        with closing(self.workers.results(parts, [part.name for part in parts], tick)) as results:
            for result, part, (index, members) in zip(results, parts, jobs, strict=True):
                if "sums" not in result:
                    self._over_budget(part, bool(result["certain"]))
                    continue
                self._make_room(int(result["states"]) * len(members))
                places = [(index, member) for member in members]
                rows = exact_rows(measures, part.design, part.cases, result)
                self.figures.update(zip(places, rows, strict=True))
                self.kept.update(zip(places, result.get("kept", ()), strict=False))

    def _over_budget(self, part: ExactPart, certain: bool) -> None:
        needs = "needs" if certain else "seems likely to need"
        reason = f"{part.design.name} {needs} more than {part.budget:,} states"
        if self.study.method == "exact":
            raise bad("method", "exact", f"{reason}, the limit; use auto or simulate")
        self.notes.append(f"Simulated, because {reason}, the budget for exact figures.")

    def by_simulation(self, tick: Tick) -> None:
        """Add all the figures that are still missing."""
        study, measures = self.study, self.study.measures
        left: dict[int, list[int]] = {}
        for column, row in itertools.product(range(len(study.cases)), range(len(study.designs))):
            if (row, column) not in self.figures:
                left.setdefault(column, []).append(row)
        self._make_room(sum(map(len, left.values())) * study.trials)
        count = -(-study.trials // BLOCK)
        jobs = list(itertools.product(left, range(count)))
        names = [f"simulated-{column}-{block}" for column, block in jobs]
        parts = (
            SimulatedPart(
                name,
                tuple(study.designs[row] for row in left[column]),
                study.cases[column],
                measures,
                study.seed,
                block,
                min(BLOCK, study.trials - block * BLOCK),
                study.keep_trials,
            )
            for name, (column, block) in zip(names, jobs, strict=True)
        )
        total: Sums = {}
        results = self.workers.results(parts, names, tick)
        for result, (column, block) in zip(results, jobs, strict=True):
            places = [(row, column) for row in left[column]]
            for place, trials in zip(places, result.pop("kept", ()), strict=False):
                weighted = attrs.evolve(trials, weight=trials.weight / study.trials)
                self.kept.setdefault(place, []).append(weighted)
            total = merge(total, result)
            if block == count - 1:
                designs = [study.designs[row] for row in left[column]]
                found = simulated_rows(measures, designs, study.cases[column], total, study.trials)
                self.figures.update(zip(places, found, strict=True))
                total = {}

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
    for index, design in enumerate(study.designs):
        for plan, members in study.groups.items():
            cut = max(figures[index, member]["stopped_sample_size"] for member in members)
            if cut > _NEGLIGIBLE and design.stopping.own_schedule(plan):
                yield (
                    f"{design.name} does not always reach its own end: up to {cut:.3g}% of a "
                    f"scenario's trials are cut off at {sum(design.schedule(plan))} patients."
                )
        no_dose = max(
            figures[index, case]["no_selection_no_dose"] for case in range(len(study.cases))
        )
        if no_dose > _NEGLIGIBLE and not design.endpoints():
            yield (
                f"Under {design.name}, up to {no_dose:.3g}% of a scenario's trials stop because no "
                "dose is left to give. They count in no_selection, and in no_selection_no_dose."
            )
    if study.right_dose != NearestTarget():
        rule = study.right_dose.describe(TargetKey(study.cases[0].plan.required_target()))
        other = " To judge by the MTD, give --aim mtd." if study.aim == "obd" else ""
        yield f"{rule} Every design is judged by that dose.{other}"


def refuse_impure(study: Study) -> None:
    """Probe whatever comes from another package, under the scenario that leaves most to chance."""
    case = max(study.cases[:50], key=lambda one: sum(p * (1 - p) for p in one.scenario.truth))
    for index, design in enumerate(study.designs):
        read = index == 0 or any(metric.endpoints() for metric in study.metrics.values())
        probe(design, case, study.metrics if read else {})

"""Running a study: exactly where the states fit the budget, and by simulation elsewhere."""

import itertools
from collections.abc import Callable, Iterator

from dosefinding.conduct.notes import notes_on
from dosefinding.core.errors import bad
from dosefinding.core.interfaces.right_dose import NearestTarget
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.designs.design import Design
from dosefinding.engines.probe import probe
from dosefinding.engines.randomness import BLOCK
from dosefinding.studies.results.comparison import Comparison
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


def evaluate(
    study: Study, workers: Workers, before_simulating: Callable[[], None] = lambda: None
) -> Comparison:
    """Every design's figures on every scenario.

    `before_simulating` is called once it is known that some figures cannot be exact, and may raise.
    """
    refuse_impure(study)
    notes: list[str] = []
    exact = [
        (index, design, plan, members[start : start + _SCENARIOS_PER_PART])
        for index, design in enumerate(study.designs)
        if study.method != "simulate" and study.why_not_exact(design) is None
        for plan, members in study.groups.items()
        for start in range(0, len(members), _SCENARIOS_PER_PART)
    ]
    with reporting(workers.progress) as tick:
        # Only an attempt shows whether a design fits, so some of the bar is kept for simulation.
        share = 0.0 if not exact else 1.0 if study.method == "exact" else 0.7
        figures = _exactly(study, exact, workers, portion(tick, 0, share), notes)
        if len(figures) < len(study.designs) * len(study.cases):
            before_simulating()
        figures |= _by_simulation(study, figures, workers, portion(tick, share, 1 - share))
        tick(1)
    if study.method == "auto":
        reasons = {study.why_not_exact(design) for design in study.designs} - {None}
        notes += [f"Simulated, because {reason}." for reason in reasons]
    if study.inserted_truth == "target" and any(d.insertion is not None for d in study.designs):
        notes.append(
            "Inserted doses are given the target rate by assumption, which flatters insertion."
        )
    for design, plan in itertools.product(study.designs, study.groups):
        notes += notes_on(design, plan)
    notes += _other_endings(study, figures)
    if study.right_dose != NearestTarget():
        rule = study.right_dose.describe(TargetKey(study.cases[0].plan.required_target()))
        other = " To judge by the MTD, give --aim mtd." if study.aim == "obd" else ""
        notes.append(f"{rule} Every design is judged by that dose.{other}")
    facts = scenario_facts(study)
    results = [
        {"design": design.name, "scenario": case.scenario.name, "method": ""}
        | facts[column]
        | figures[row, column]
        for row, design in enumerate(study.designs)
        for column, case in enumerate(study.cases)
    ]
    return Comparison(results, list(dict.fromkeys(notes)), **provenance(study))


def _other_endings(study: Study, figures: Figures) -> Iterator[str]:
    """Ways in which trials ended that the figures would not make plain."""
    for index, design in enumerate(study.designs):
        rows = [figures[index, column] for column in range(len(study.cases))]
        for plan, members in study.groups.items():
            cut = max(rows[member]["stopped_sample_size"] for member in members)
            if cut > _NEGLIGIBLE and design.stopping.own_schedule(plan):
                yield (
                    f"{design.name} does not always reach its own end: up to {cut:.3g}% of a "
                    f"scenario's trials are cut off at {sum(design.schedule(plan))} patients."
                )
        stops = ("stopped_sample_size", "stopped_toxicity", "stopped_early")
        rest = max(100 - sum(row[name] for name in stops) for row in rows)
        if rest > _NEGLIGIBLE and "no_selection_no_dose" not in rows[0]:
            yield (
                f"Under {design.name}, up to {rest:.3g}% of a scenario's trials stop because no "
                "dose is left to give. They count in no_selection, and in none of its parts."
            )


def refuse_impure(study: Study) -> None:
    """Probe whatever comes from another package, under the scenario that leaves most to chance."""
    world = max(study.cases[:50], key=lambda one: sum(p * (1 - p) for p in one.scenario.truth))
    for index, design in enumerate(study.designs):
        read = index == 0 or any(metric.endpoints() for metric in study.metrics.values())
        probe(design, world, study.metrics if read else {})


def _exactly(
    study: Study,
    jobs: list[tuple[int, Design, TrialPlan, list[int]]],
    workers: Workers,
    tick: Tick,
    notes: list[str],
) -> Figures:
    measures = study.measures
    parts = [
        ExactPart(
            f"exact-{index}-{members[0]}",
            design,
            tuple(study.cases[member] for member in members),
            measures,
            BUDGETS[study.method][design.insertion is not None],
            hasty=study.method == "auto",
        )
        for index, design, plan, members in jobs
    ]
    figures: Figures = {}
    results = workers.results(parts, [part.name for part in parts], tick)
    for result, part, (index, design, _, members) in zip(results, parts, jobs, strict=True):
        if "sums" in result:
            rows = exact_rows(measures, design, part.worlds, result)
            figures.update(zip(((index, member) for member in members), rows, strict=True))
            continue
        needs = "needs" if result["certain"] else "seems likely to need"
        reason = f"{design.name} {needs} more than {part.budget:,} states"
        if study.method == "exact":
            results.close()
            raise bad("method", "exact", f"{reason}, the limit; use auto or simulate")
        notes.append(f"Simulated, because {reason}, the budget for exact figures.")
    return figures


def _by_simulation(study: Study, done: Figures, workers: Workers, tick: Tick) -> Figures:
    measures, count = study.measures, -(-study.trials // BLOCK)
    left = {
        column: rows
        for column in range(len(study.cases))
        if (rows := [row for row in range(len(study.designs)) if (row, column) not in done])
    }
    names = [f"simulated-{column}-{block}" for column in left for block in range(count)]

    def parts() -> Iterator[SimulatedPart]:
        for name, (column, block) in zip(names, itertools.product(left, range(count)), strict=True):
            yield SimulatedPart(
                name,
                tuple(study.designs[row] for row in left[column]),
                study.cases[column],
                measures,
                study.seed,
                block,
                min(BLOCK, study.trials - block * BLOCK),
            )

    figures: Figures = {}
    total: Sums = {}
    places = itertools.product(left, range(count))
    for result, (column, block) in zip(workers.results(parts(), names, tick), places, strict=True):
        total = merge(total, result)
        if block == count - 1:
            designs = [study.designs[row] for row in left[column]]
            found = simulated_rows(measures, designs, study.cases[column], total, study.trials)
            figures.update(zip(((row, column) for row in left[column]), found, strict=True))
            total = {}
    return figures

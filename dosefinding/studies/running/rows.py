"""From the engines' sums to results as plain data."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dosefinding.core.inputs.notation import in_rows
from dosefinding.core.interfaces import InsertionRule
from dosefinding.core.interfaces.right_dose import NearestTarget
from dosefinding.core.numerics.answers import numbers
from dosefinding.core.numerics.arrays import Array, last_true
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.engines.conditions import Conditions, right_doses
from dosefinding.studies.by_dose import BY_ARM
from dosefinding.studies.measures import Distribution, Measures
from dosefinding.studies.running.benchmark import benchmark
from dosefinding.studies.running.exact_part import ExactPart
from dosefinding.studies.running.simulated_part import SimulatedPart, standard_errors
from dosefinding.studies.study import Study

Row = dict[str, Any]

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_BINS = 30


def scenario_facts(study: Study) -> list[Row]:
    """For each scenario, the fields that no design changes."""
    facts: list[Row] = [{}] * len(study.cases)
    rule = study.right_dose
    inserting = [design.insertion for design in study.designs if design.insertion is not None]
    for plan, members in study.groups.items():
        cases = [study.cases[index] for index in members]
        right = right_doses(cases)
        mtds = right if rule.aim == "MTD" else right_doses(cases, NearestTarget())
        ceilings = _benchmarks(cases, right)
        for index, case, mtd, own, ceiling in zip(
            members, cases, mtds, right, ceilings, strict=True
        ):
            facts[index] = _truths(case, mtd, ceiling)
            if rule.aim == "OBD":
                if (scores := rule.true_scores(case.scenario)) is not None:
                    scores = numbers(rule, scores, own.shape, what="a score")
                    facts[index]["utility"] = in_rows(scores.tolist(), plan.shape)
                facts[index]["true_obd"] = _marked(plan, own)
            if inserting and plan.doses:
                top = max(_top(one, plan) for one in inserting)
                doses = np.union1d(np.linspace(0, top, 2 * _BINS + 1)[1:], plan.doses)
                rates = case.scenario.rate_at(doses)
                facts[index]["curve"] = {"doses": doses.tolist(), "rates": rates.tolist()}
    return facts


def _benchmarks(cases: Sequence[Conditions], right: Array) -> list[float | None]:
    """The benchmark of each scenario under one plan. It is defined for one drug's usual MTD."""
    plan = cases[0].plan
    if plan.two_drugs or cases[0].right_dose != NearestTarget():
        return [None] * len(cases)
    rates = np.array([case.scenario.truth for case in cases])
    return _plain(benchmark(rates, last_true(right), plan.required_target(), plan.patients))


def _truths(case: Conditions, mtd: Array, ceiling: float | None) -> Row:
    """A scenario's own fields, with its true MTD and its benchmark."""
    scenario, plan = case.scenario, case.plan
    facts: Row = {
        "target": plan.target,
        "truth": in_rows(scenario.truth, plan.shape),
        "doses": plan.doses and list(plan.doses),
        "true_mtd": _marked(plan, mtd),
        "benchmark": ceiling,
    }
    if plan.two_drugs:
        facts["doses_b"] = plan.doses_b and list(plan.doses_b)
    if scenario.efficacy is not None:
        facts |= {"efficacy": list(scenario.efficacy), "correlation": scenario.correlation}
    if scenario.means:
        facts["means"] = {name: list(values) for name, values in scenario.means.items()}
    return facts


def _marked(plan: TrialPlan, right: Array) -> Any:
    """The right dose as results give it: one drug's level, a list of cells, or None."""
    if plan.two_drugs:
        return (plan.space.coordinates.T[right] + 1).tolist() or None
    return max((right.nonzero()[0] + 1).tolist(), default=None)


def _top(rule: InsertionRule, plan: TrialPlan) -> float:
    """The highest dose to show, for a rule that may have no ceiling."""
    ceiling = rule.ceiling(plan)
    return max(ceiling if math.isfinite(ceiling) else 0, float(plan.grid[-1]))


def _plain(values: Array) -> list[Any]:
    """Nested lists, with None for what is not a number."""
    listed: list[Any] = np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
    return listed


def _named(
    measures: Measures, conditions: Conditions, values: Sequence[Any], applies: Sequence[bool]
) -> Row:
    """Figures, or their errors, in the layout of `Measures`, by name."""
    shape, count = conditions.plan.shape, len(measures.metrics)
    levels = math.prod(shape)
    row: Row = {
        name: in_rows(values[start : start + levels], shape)
        for name, start in zip(measures.by_level, range(count, len(values), levels), strict=True)
    }
    if (efficacy := conditions.scenario.efficacy) is not None:
        # No patient's dose depends on their own outcome, so this holds for every design.
        pairs = zip(row["patients"], efficacy, strict=True)
        row["responses"] = [None if n is None else n * rate for n, rate in pairs]
    row.update(itertools.compress(zip(measures.metrics, values, strict=False), applies))
    if "selected_lower" not in row:  # This design has no second stage, though another has.
        for name in {*BY_ARM} & {*measures.by_level}:
            del row[name]
    return row


def _ratios(sums: Array) -> tuple[list[Any], list[Any]]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _plain(sums[..., 0] / sums[..., 1]), (~np.isnan(sums[..., 0])).tolist()


def exact_rows(part: ExactPart, result: Mapping[str, Array]) -> list[Row]:
    """The figures of each scenario of an exact part."""
    rows = []
    values, applies = _ratios(result["sums"])
    for index, case in enumerate(part.cases):
        rows.append(
            {"method": "exact", **_named(part.measures, case, values[index], applies[index])}
        )
        if part.design.insertion is not None:
            rows[-1] |= _from_distributions(result, index, part.design, case.plan, 1)[0]
    return rows


def simulated_rows(part: SimulatedPart, total: Mapping[str, Array], trials: int) -> list[Row]:
    """The figures of each design of a part, from the total of all its scenario's blocks."""
    measures, designs, case = part.measures, part.designs, part.conditions
    values, applies = _ratios(total["sums"])
    own, paired = map(_plain, standard_errors(total["sums"], total["products"], trials))
    rows = []
    for index, design in enumerate(designs):
        extra, extra_errors = _from_distributions(total, index, design, case.plan, trials)
        row: Row = {"method": "simulate", "trials": trials}
        row |= _named(measures, case, values[index], applies[index]) | extra
        row["standard_errors"] = _named(measures, case, own[index], applies[index]) | extra_errors
        row["paired_standard_errors"] = {
            other.name: {
                name: paired[index][at][column]
                for column, name in enumerate(measures.metrics)
                if applies[index][column] and applies[at][column]
            }
            for at, other in enumerate(designs[:index])
        }
        rows.append(row)
    return rows


def _from_distributions(
    result: Mapping[str, Array], index: int, design: Design, plan: TrialPlan, trials: int
) -> tuple[Row, Row]:
    """Quantiles and the inserted doses' histogram, and their errors if the weights count trials."""
    values: Row = {}
    errors: Row = {}
    shares = np.array(list(QUANTILES.values()))
    for name in ("duration", "selected_dose"):
        if (table := result.get(f"{index}:{name}")) is not None:
            spread = Distribution(table)
            step = np.sqrt(shares * (1 - shares) / max(spread.total, 1))
            width = (spread.quantiles(shares + step) - spread.quantiles(shares - step)) / 2
            labels = [f"{name}_{label}" for label in QUANTILES]
            values.update(zip(labels, _plain(spread.quantiles(shares)), strict=True))
            errors.update(zip(labels, _plain(width), strict=True))
    if design.insertion is not None:
        inserted = Distribution(result[f"{index}:inserted_dose"])
        values["inserted_dose_sd"], errors["inserted_dose_sd"] = _plain(np.array(inserted.spread()))
        top = max(_top(design.insertion, plan), inserted.values.max(initial=0))
        edges = np.linspace(0, top, _BINS + 1)
        places = np.minimum((inserted.values / top * _BINS + 1e-6).astype(int), _BINS - 1)
        chance = np.bincount(places, inserted.table[:, 1], _BINS) / trials
        values |= {"inserted_bins": edges.tolist(), "inserted_distribution": _plain(100 * chance)}
        errors["inserted_distribution"] = _plain(100 * np.sqrt(abs(chance * (1 - chance)) / trials))
    return values, errors

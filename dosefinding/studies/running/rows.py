"""From the engines' sums to results as plain data."""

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
from dosefinding.studies.running.simulated_part import standard_errors
from dosefinding.studies.study import Study

Row = dict[str, Any]

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_BINS = 30


def scenario_facts(study: Study) -> list[Row]:
    """For each scenario, the fields that no design changes."""
    facts: list[Row] = [{}] * len(study.cases)
    rules = [design.insertion for design in study.designs if design.insertion is not None]
    for_mtd = study.right_dose if study.aim == "mtd" else NearestTarget()
    for plan, members in study.groups.items():
        target = plan.required_target()
        cases = [study.cases[index] for index in members]
        rates, mtds = (
            np.array([conditions.scenario.truth for conditions in cases]),
            right_doses(cases, for_mtd),
        )
        mtd, right, shape = last_true(mtds), right_doses(cases), plan.shape
        # The benchmark is defined for the usual MTD of one drug.
        judged = (
            mtd
            if study.right_dose == NearestTarget() and not plan.two_drugs
            else np.full(len(mtd), -1)
        )
        ceiling = _plain(benchmark(rates, judged, target, plan.patients))
        for row, index in enumerate(members):
            facts[index] = {
                "target": target,
                "truth": in_rows(rates[row].tolist(), shape),
                "doses": None if plan.doses is None else list(plan.doses),
                "true_mtd": int(mtd[row]) + 1 or None,
                "benchmark": ceiling[row],
            }
            if plan.two_drugs:
                cells = (plan.space.coordinates.T[mtds[row]] + 1).tolist()
                facts[index] |= {
                    "true_mtd": cells or None,
                    "doses_b": plan.doses_b and [*plan.doses_b],
                }
            facts[index] |= _further_truths(cases[row], right[row])
            if rules and plan.doses:
                top = max(_top(rule, plan) for rule in rules)
                doses = np.union1d(np.linspace(0, top, 2 * _BINS + 1)[1:], plan.doses)
                curve = study.cases[index].scenario.rate_at(doses)
                facts[index]["curve"] = {"doses": doses.tolist(), "rates": curve.tolist()}
    return facts


def _further_truths(case: Conditions, right: Array) -> Row:
    """A scenario's truth beyond its DLT rates, and the optimal dose if that is sought."""
    scenario, facts = case.scenario, dict[str, Any]()
    if scenario.efficacy is not None:
        facts |= {"efficacy": list(scenario.efficacy), "correlation": scenario.correlation}
    if scenario.means:
        facts["means"] = {name: list(values) for name, values in scenario.means.items()}
    if case.right_dose.aim == "OBD":
        if (scores := case.right_dose.true_scores(scenario)) is not None:
            facts["utility"] = numbers(
                case.right_dose, scores, right.shape, what="a score"
            ).tolist()
        facts["true_obd"] = int(last_true(right[None])[0]) + 1 or None
    return facts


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
    names, shape = list(measures.metrics), conditions.plan.shape
    levels = (len(values) - len(names)) // len(measures.by_level)
    row: Row = {
        name: in_rows(values[len(names) + place * levels :][:levels], shape)
        for place, name in enumerate(measures.by_level)
    }
    if (efficacy := conditions.scenario.efficacy) is not None:
        # No patient's dose depends on their own outcome, so this holds for every design.
        pairs = zip(row["patients"], efficacy, strict=True)
        row["responses"] = [None if n is None else n * rate for n, rate in pairs]
    row.update(
        pair for pair, kept in zip(zip(names, values, strict=False), applies, strict=False) if kept
    )
    if "selected_lower" not in row:  # This design has no second stage, though another has.
        for name in {*BY_ARM} & {*measures.by_level}:
            del row[name]
    return row


def _ratios(sums: Array) -> tuple[list[Any], list[Any]]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _plain(sums[..., 0] / sums[..., 1]), (~np.isnan(sums[..., 0])).tolist()


def exact_rows(
    measures: Measures, design: Design, cases: Sequence[Conditions], result: Mapping[str, Array]
) -> list[Row]:
    """The figures of each scenario of an exact part."""
    rows = []
    for index, (values, applies) in enumerate(zip(*_ratios(result["sums"]), strict=True)):
        rows.append({"method": "exact", **_named(measures, cases[index], values, applies)})
        if design.insertion is not None:
            rows[-1] |= _from_distributions(result, index, design, cases[index].plan, 1)[0]
    return rows


def simulated_rows(
    measures: Measures,
    designs: Sequence[Design],
    conditions: Conditions,
    total: Mapping[str, Array],
    trials: int,
) -> list[Row]:
    """The figures of each design on one scenario."""
    names, plan = list(measures.metrics), conditions.plan
    values, applies = _ratios(total["sums"])
    own, paired = map(_plain, standard_errors(total["sums"], total["products"], trials))
    rows = []
    for index, design in enumerate(designs):
        extra, extra_errors = _from_distributions(total, index, design, plan, trials)
        row: Row = {"method": "simulate", "trials": trials}
        row |= _named(measures, conditions, values[index], applies[index]) | extra
        row["standard_errors"] = (
            _named(measures, conditions, own[index], applies[index]) | extra_errors
        )
        row["paired_standard_errors"] = {
            other.name: {
                name: error
                for column, (name, error) in enumerate(zip(names, paired[index][at], strict=False))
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

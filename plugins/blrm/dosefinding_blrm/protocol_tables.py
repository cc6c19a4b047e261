"""The tables that a BLRM protocol prints: the prior, and hypothetical outcomes."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from dosefinding import Look, Option, Trials
from dosefinding.models import IntervalRule

Row: TypeAlias = Mapping[str, float | str | None]


def _dose(trials: Trials, level: int) -> str:
    plan = trials.plan
    if plan.two_drugs or plan.doses is None:
        return plan.name_of(level)
    return f"{plan.doses[level]:.10g} {plan.unit or ''}".strip()


def _summaries(rule: IntervalRule, look: Look) -> list[Row]:
    """A row for each dose of one trial."""
    belief, safe = look.everywhere.belief, look.safe[0]
    figures = {
        "mean": belief.mean if belief.posterior_mean is None else belief.posterior_mean,
        **({} if belief.variance is None else {"SD": np.sqrt(belief.variance)}),
        **{f"{100 * share:g}%": belief.quantile(share) for share in (0.025, 0.5, 0.975)},
        **IntervalRule.by_dose(rule, look),
    }
    return [
        {
            "dose": _dose(look.trials, level),
            **{name: f"{table[0, level]:.3f}" for name, table in figures.items()},
            "passes the safety rule": "yes" if safe[level] else "no",
        }
        for level in range(look.trials.width)
    ]


def _first_cohorts(start: Trials) -> Iterator[tuple[str, Trials]]:
    """Every count of DLTs in one cohort at each dose, after cohorts with none below it."""
    plan, trials, history = start.plan, start, ""
    for cohort, level in enumerate(range(start.level[0], start.width)):
        trials, size = trials.replace(level=np.array([level])), plan.size_of(cohort)
        for dlts in range(size + 1):
            outcomes = f"{plan.label_of(level)}{'N' * (size - dlts)}{'T' * dlts}"
            yield history + outcomes, trials.treat(size, np.array([dlts]))
        trials = trials.treat(size, np.array([0]))
        history += f"{plan.label_of(level)}{'N' * size} "


def _scenario(rule: IntervalRule, look: Look, outcomes: str) -> Row:
    safe = look.narrowed(look.trials.without(~look.safe))
    if not safe.trials.available.any():
        return {"outcomes": outcomes, "next dose": "stop"}
    answer = rule.decide(safe)
    assert not isinstance(answer, Option)
    level = int((look.trials.level + answer)[0])
    figures = {"mean": look.everywhere.belief.mean, **IntervalRule.by_dose(rule, look)}
    return {
        "outcomes": outcomes,
        "next dose": _dose(look.trials, level),
        **{name: f"{table[0, level]:.3f}" for name, table in figures.items()},
    }


def tables(rule: IntervalRule, look: Look) -> dict[str, list[Row]]:
    """By title, given a look at a trial that has not begun."""
    found = {"The prior of each dose's DLT rate": _summaries(rule, look)}
    if not look.trials.plan.two_drugs:
        rows = [
            _scenario(rule, look.suppose(trials), outcomes)
            for outcomes, trials in _first_cohorts(look.trials)
        ]
        headings = dict.fromkeys(name for row in rows for name in row)
        title = "Hypothetical outcomes (N: no DLT, T: a DLT), and the posterior at the next dose"
        found[title] = [{**headings, **row} for row in rows]
    return found

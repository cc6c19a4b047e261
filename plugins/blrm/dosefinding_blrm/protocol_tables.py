"""The hypothetical outcomes that a BLRM protocol lists, each with the next dose."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from dosefinding import Look, Option, Trials
from dosefinding.models import IntervalRule

Row: TypeAlias = Mapping[str, float | str | None]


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
        "next dose": look.trials.plan.name_of(level),
        **{name: f"{table[0, level]:.3f}" for name, table in figures.items()},
    }


def tables(rule: IntervalRule, look: Look) -> dict[str, list[Row]]:
    """By title, given a look at a trial that has not begun. Two drugs have no order to list."""
    if look.trials.plan.two_drugs:
        return {}
    rows = [
        _scenario(rule, look.suppose(trials), outcomes)
        for outcomes, trials in _first_cohorts(look.trials)
    ]
    headings = dict.fromkeys(name for row in rows for name in row)
    title = "Hypothetical outcomes (N: no DLT, T: a DLT), and the posterior at the next dose"
    return {title: [{**headings, **row} for row in rows]}

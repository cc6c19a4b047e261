"""No setting of a registered design is accepted in silence, and then does nothing."""

import functools
import re
import typing
import warnings

import numpy as np
import pytest

import dosefinding as df
from dosefinding.core.inputs.settings import alternatives
from dosefinding.designs.design import traits
from dosefinding.designs.ending import choose
from dosefinding.designs.safety_check import open_for_backfill
from dosefinding.designs.stages import open_stage, second_stage
from dosefinding.designs.step import decide, decide_block

LIST = df.TrialPlan(target=0.25, doses=(10, 20, 30, 45, 60, 80))
GRID = df.TrialPlan(target=0.25, doses=(10, 20, 30), doses_b=(1, 2))
FEW, MANY = 60, 1500
NUMBERS = (0.2, 1.2, 0.45, 2, 15, 25, 0.05, 0.9, 1.02, 90, 0)
LISTS = ((0.05, 0.1, 0.2, 0.3, 0.5, 0.7), (1, 0.5), (12, 26, 40), (1, 0.5, 0.2))
LISTS += ((0.3, 0.5, 0.6, 0.2), ((1, -2, 0, 1, 1, 0),), LISTS[:1])


@functools.cache
def random_trials(plan, count, pending, cohorts_left):
    """Trials at all stages, from single patients to full doses, and from safe to toxic."""
    random, width = np.random.default_rng(0), len(plan.grid)
    shape, rows = (count, width), np.arange(count)
    highest = random.integers(0, width, count)
    level = np.where(rows % 3 == 1, highest, random.integers(0, highest + 1))
    n = np.where(rows[:, None] % 10, random.choice([2, 3, 3, 6, 6, 9, 12], shape), 1)
    n = n * (np.arange(width) <= highest[:, None])
    rates = np.sort(random.random(shape) ** 2, axis=1) * random.random((count, 1))
    rates = np.where(rows[:, None] % 2, rates, 0.7 * random.random(shape))
    y = random.binomial(n, rates)
    last_n = np.minimum(n[rows, level], 3)
    last_y = random.hypergeometric(y[rows, level], (n - y)[rows, level], last_n)
    trials = df.Trials.from_counts(plan, n, y, level)
    trials = trials.replace(last_n=last_n, last_y=last_y, cohorts_left=cohorts_left)
    # In some, the doses above the current one are eliminated already.
    trials = trials.without((rows[:, None] % 7 == 0) & (np.arange(width) > level[:, None]))
    if pending:
        slots = np.column_stack([level, level, np.maximum(level - 1, 0)])
        free = np.take_along_axis(n - y, slots, axis=1) >= [1, 2, 3]
        free &= random.random(slots.shape) < 0.7
        weights = random.random(slots.shape) * free
        waited_for = np.zeros(count, bool)
        unknown, shares = np.full(free.sum(), np.nan), weights[free]
        listed = (np.nonzero(free)[0], slots[free], unknown, unknown, shares, shares / 2)
        unresolved = df.Unresolved(*listed, shape)
        followed = df.Pending(np.where(free, slots, -1), weights, width, waited_for, unresolved)
        trials = trials.replace(pending=followed)
    responds = random.random(shape) ** 2
    return trials, {"E": random.binomial(n - y, responds), "B": random.binomial(y, responds)}


def trials_for(design, plan, count, pending=False, cohorts_left=4):
    trials, counts = random_trials(plan, count, pending, cohorts_left)
    trials = traits(design).begin(trials)
    return trials.replace(
        counts={name: counts[name] for name in trials.counts},
        memory={name: np.arange(count) % 3 for name in trials.memory},
        backfilled=None if design.backfill is None else trials.enrolled // 3,
    )


def decisions(design, plan, count, cohorts_left=4):
    made = decide(design, trials_for(design, plan, count, traits(design).looks_early, cohorts_left))
    fields = ("level", "chance", "cohort_size", "allowed", "closed", "new_dose", "waiting", "stop")
    return [getattr(made, field) for field in fields]


def selections(design, plan, count):
    trials = trials_for(design, plan, count, cohorts_left=0)
    # A third of the trials have lost their top doses.
    lost = (np.arange(count)[:, None] % 3 == 0) & (np.arange(trials.width) >= 3)
    choice = choose(design, trials.without(lost))[1]
    return [choice.level, choice.estimates]


def last_decisions(design, plan, count):
    return [
        *decisions(design, plan, count, cohorts_left=1),
        *decisions(design, plan, count, cohorts_left=0),
    ]


def backfills(design, plan, count):
    return [open_for_backfill(design, trials_for(design, plan, count))] if design.backfill else []


def blocks(design, plan, count):
    if design.then is None:
        return []
    trials = trials_for(design, plan, count)
    return [decide_block(second_stage(design), open_stage(design, trials, trials.level))[1]]


@functools.cache
def behaviour(design, plan, count, stage):
    arrays = (np.asarray(one, float) for one in stage(design, plan, count) if one is not None)
    return [np.nan_to_num(one, nan=-1) for one in arrays]


def alike(ours, theirs):
    """Two integrations of one model agree to 1e-8, and so small a difference is no effect."""
    pairs = zip(ours, theirs, strict=False)
    return len(ours) == len(theirs) and all(
        one.shape == other.shape and np.allclose(one, other, 0, 1e-8) for one, other in pairs
    )


def differ(design, other, plan, count):
    stages = (blocks, decisions, selections, backfills, last_decisions)
    return not all(
        alike(behaviour(design, plan, count, one), behaviour(other, plan, count, one))
        for one in stages
    )


def values_to_try(setting):
    kinds = [typing.get_origin(kind) or kind for kind in alternatives(setting.annotation)]
    if setting.choices:
        values = setting.choices
    elif bool in kinds:
        values = (True, False)
    elif tuple in kinds:
        values = LISTS
    else:
        near = (2 * setting.value, setting.value / 2) if setting.value else ()
        values = (*near, 1, *NUMBERS)
    return [value for value in values if value != setting.value]


def built(name, settings, plan):
    """The design, or None if it is refused; and all that its user is told."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            design = df.get_design(name, **settings).for_simulation()
            design.check_plan(plan)
            if not caught:
                behaviour(design, plan, FEW, decisions)  # Some designs are refused only in use.
        except df.InputError as error:
            return None, [str(error)]
    return design, [str(one.message) for one in caught]


def fault_of(name, given, setting, plan):
    """What is wrong with a setting, given some others. None if a value of it has an effect.

    A value with no effect must say so, and if it says what it needs, must have an effect with that.
    """
    base, silent, reasons = built(name, given, plan)[0], {}, []
    named = re.compile(rf"(^|: .*\b){setting.path[-1]}\b(?!=)")
    for value in values_to_try(setting):
        design, said = built(name, given | {setting.name: value}, plan)
        said = " ".join(filter(named.search, said))
        if said and said in reasons:
            continue
        if design is not None and differ(base, design, plan, FEW):
            return f"{value} has an effect, and is said not to" if "no effect" in said else None
        if needs := re.search(r"needs (\w+)=([\w-]+)", said):
            return fault_of(name, given | {needs[1]: needs[2]}, setting, plan)
        if design is None or "no effect" in said:
            reasons.append(said)
        elif design != base:
            silent[value] = design
    if not silent:
        # Every component of a kind may be refused, as insertion is on a grid.
        ruled_out = setting.choices or any(
            re.search("no effect|leave it out", why) for why in reasons
        )
        return None if ruled_out else "no legal value was found"
    if any(differ(base, design, plan, MANY) for design in silent.values()):
        return None
    if setting.choices and acts_once_set(name, given, setting, silent, plan):
        return None
    return f"{[*silent]} change nothing, and no warning says so"


def acts_once_set(name, given, part, choices, plan):
    """Whether other components in a part's place have an effect, once a setting of theirs is on."""
    for inner in df.design_settings(name, **given):
        for value in values_to_try(inner) if inner.path[:-1] == part.path else ():
            base = built(name, given | {inner.name: value}, plan)[0]
            others = (given | {inner.name: value, part.name: choice} for choice in choices)
            designs = (built(name, settings, plan)[0] for settings in others)
            if base and all(design and differ(base, design, plan, FEW) for design in designs):
                return True
    return False


def settings_to_try(name, plan):
    """The design's settings, and those of the limit and the titration once they are on."""
    own = df.design_settings(name)
    yield from (({}, setting) for setting in own)
    for switch, value in (("limit", "escalation-limit"), ("titration", True)):
        for setting in df.design_settings(name, **{switch: value}):
            if setting.name not in {one.name for one in own}:
                yield {switch: value}, setting


def plan_for(name):
    return LIST if df.get_design(name).why_no_grid() else GRID


# A table has no settings but its file, and is tested with one in tests/files.
@pytest.mark.parametrize(
    "name", [one.name for one in df.registered("design") if one.name != "table"]
)
def test_each_setting_changes_something_or_says_that_it_does_not(name):
    plan = plan_for(name)
    faults = {
        setting.name: fault
        for given, setting in settings_to_try(name, plan)
        if (fault := fault_of(name, given, setting, plan))
    }
    assert not faults, "\n".join(f"{name}: {fault}" for name, fault in faults.items())

"""Reference files and hypothesis strategies."""

import csv
import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import dosefinding as df
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate

ROOT = Path(__file__).parents[1]
TRUTH = (0.01, 0.12, 0.30, 0.41, 0.55)
PLAN = df.TrialPlan(target=0.3)
DOSES = df.TrialPlan(target=0.3, doses=(5, 15, 25, 35, 45))
LATE = df.TimeToEvent(window=3, accrual=2)

targets = st.sampled_from([0.15, 0.2, 0.25, 0.3, 0.33, 0.4])
rates = st.sampled_from([0.0, 1.0]) | st.integers(1, 99).map(lambda percent: percent / 100)
seeds = st.integers(0, 10**6)


def reference(name):
    text = (ROOT / "tests" / "reference" / name).read_text(encoding="utf-8")
    return json.loads(text) if name.endswith(".json") else list(csv.DictReader(text.splitlines()))


def grids(levels):
    doses = st.lists(st.integers(1, 200), min_size=levels, max_size=levels, unique=True)
    return doses.map(lambda values: tuple(sorted(values)))


@st.composite
def counts(draw, most=12):
    """A plan with uneven doses, and counts whose current level is tried."""
    levels = draw(st.integers(1, 6))
    level = draw(st.integers(1, levels))
    n = [draw(st.integers(int(at == level), most)) for at in range(1, levels + 1)]
    y = [draw(st.integers(0, patients)) for patients in n]
    plan = df.TrialPlan(
        target=draw(targets), doses=draw(grids(levels)), log_doses=draw(st.booleans())
    )
    return plan, df.Counts(n, y, level)


@st.composite
def trials(draw, cohorts=8, levels=5, size=3):
    """A plan and a monotone truth."""
    count = draw(st.integers(1, levels))
    plan = df.TrialPlan(
        target=draw(targets),
        doses=draw(grids(count)),
        log_doses=draw(st.booleans()),
        cohorts=draw(st.integers(1, cohorts)),
        cohort_size=draw(st.integers(1, size)),
        start=draw(st.integers(1, count)),
    )
    return plan, tuple(sorted(draw(st.lists(rates, min_size=count, max_size=count))))


def logged(design, plan, truth, outcomes=None, count=200, seed=0):
    """Simulated trials with every patient's dose, outcome and times."""
    design, scenario = df.get_design(design), df.Scenario(truth, doses=plan.doses)
    plan = plan.with_levels(len(truth), "truth")
    patients = Patients.draw(seed, scenario, 0, count, sum(design.schedule(plan)))
    world = Conditions(scenario, plan, outcomes or df.InstantOutcomes())
    return simulate(design, world, patients, keep_log=True)


def one(design, plan, truth, **options):
    """One design's result on one scenario."""
    return df.compare([design], plan, [truth], progress=False, **options).results[0]


def same_figures(left, right, skip=(), tolerance=1e-9):
    names = [name for name in left.metrics if name in right.metrics and name not in skip]
    for name in [*names, "selection", "patients", "dlts"]:
        ours, theirs = (np.array(side[name], float) for side in (left, right))
        np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=0, err_msg=name)

"""The example on toxicity grades is BOIN wherever its scores are 0 and 1."""

import runpy

import numpy as np
import pytest
from support import ROOT

import dosefinding as df

EXAMPLE = runpy.run_path(str(ROOT / "examples" / "grades.py"))
TRUTH = np.array([0.08, 0.2, 0.35, 0.6])


def figures(design, truth, cohorts, **options):
    plan = df.TrialPlan(target=0.3, cohorts=cohorts)
    (result,) = df.compare(design, plan, truth.tolist(), **options).results
    return [*result["selection"], *result["patients"]]


def graded(scores, cohorts, **options):
    design, outcomes = EXAMPLE["graded_boin"](scores), EXAMPLE["Graded"]()
    return figures(design, TRUTH, cohorts, outcomes=outcomes, **options)


@pytest.mark.parametrize(
    ("scores", "rate"),
    [((0, 1, 1), TRUTH), ((0, 0, 1), 0.3 * TRUTH), ((1, 1, 1), np.minimum(2 * TRUTH, 1))],
)
def test_it_is_boin_on_the_rate_of_the_grades_that_score_1(scores, rate):
    assert graded(scores, 4, method="exact") == pytest.approx(figures("boin", rate, 4), abs=1e-9)


def test_on_the_same_patients_it_treats_as_boin_does_unless_scores_are_fractions():
    options = {"method": "simulate", "trials": 2000}
    boin = figures("boin", TRUTH, 10, **options)
    assert graded((0, 1, 1), 10, **options) == pytest.approx(boin, abs=1e-9)
    assert graded((1 / 3, 2 / 3, 1), 10, **options) != pytest.approx(boin, abs=0.5)

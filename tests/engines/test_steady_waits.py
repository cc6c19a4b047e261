"""Deciding a wait only after a new result must change no figure."""

import attrs
import numpy as np
import pytest

import dosefinding as df
from dosefinding.designs.design import traits

PLAN, TRUTH = df.TrialPlan(target=0.3, cohorts=6), (0.1, 0.25, 0.4, 0.55, 0.7)


@attrs.frozen
class AskedAtEveryArrival(df.PatientLimit):
    """A subclass, which does not inherit its parent's promise."""


@attrs.frozen
class WaitsForHalfAWindow(df.WaitingRule):
    """A wait that time alone ends."""

    def review(self, look, rule, moves, rising):
        return np.where(look.here.n < look.here.enrolled / 2, df.WAIT, moves)


@attrs.frozen
class PromisesWrongly(WaitsForHalfAWindow):
    steady_between_results = True


def figures(design, outcomes):
    run = df.compare(design, PLAN, TRUTH, outcomes=outcomes, trials=600, progress=False)
    one = run.results[0]
    return [*one.selection, *one.patients, one.get("duration"), one.get("turned_away")]


@pytest.mark.parametrize("accrual", [0.7, 2, 15])
@pytest.mark.parametrize(
    "name",
    [
        "tite-skbd",
        "tite-keyboard",
        "tite-boin",
        "tite-skbd:lend_pending=false,extra_safe=true",
        "tite-keyboard:min_ascertained=3,pending_as_safe=true,stop_if_staying=9",
    ],
)
def test_a_steady_design_gives_the_figures_of_one_that_is_asked_at_every_arrival(name, accrual):
    steady, outcomes = df.get_design(name), df.TimeToEvent(3, accrual)
    asked = attrs.evolve(steady, stopping=AskedAtEveryArrival(**steady.stopping.settings()))
    assert traits(steady).waits_end_with_a_result and not traits(asked).waits_end_with_a_result
    assert figures(steady, outcomes) == pytest.approx(figures(asked, outcomes), abs=1e-9)


def test_a_wait_that_time_ends_is_lengthened_only_by_a_wrong_promise():
    honest, wrong = (
        figures(df.get_design("tite-boin", waiting=rule), df.TimeToEvent(3, 2))
        for rule in (WaitsForHalfAWindow(), PromisesWrongly())
    )
    assert honest[-2] < wrong[-2]

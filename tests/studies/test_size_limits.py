"""Work past a stated limit is refused before it starts, and memory stays bounded."""

import tracemalloc

import numpy as np
import pytest
from support import PLAN

import dosefinding as df
from dosefinding.api import sweeping
from dosefinding.studies import limits
from dosefinding.studies.running import runner
from dosefinding.studies.scenarios import sets as scenarios

RANDOM = "compare --design boin --target 0.3 --doses 1,2,3 --random 100000"


def never(*arguments, **keywords):
    pytest.fail("The work was started.")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--random-curves 100000", "200,000 scenarios"),
        ("--truth .1,.2,.3", "100,001 scenarios"),
        ("--design skbd " * 5, "500,000 results"),
        ("--trials 1000000", "lower it to 100,000"),
    ],
)
def test_random_scenarios_are_counted_before_they_are_drawn(cli, monkeypatch, more, words):
    monkeypatch.setattr(scenarios, "_draw", never)
    done = cli(f"{RANDOM} {more}")
    assert done.status == 2
    assert words in done.err


@pytest.mark.parametrize(
    ("rest", "words"),
    [("{ random_efficacy = 100000 }]", "200,000 scenarios"), ("]\ntrials = 1000000", "lower it")],
)
def test_so_are_those_of_a_study_file(monkeypatch, rest, words):
    monkeypatch.setattr(scenarios, "_draw", never)
    start = 'designs = "boin"\nplan = { target = 0.3, levels = 3 }\n'
    with pytest.raises(df.InputError, match=words):
        df.parse_study(start + "scenarios = [{ random = 100000 }, " + rest)


def test_a_sweep_has_one_limit_on_all_its_trials(cli, monkeypatch):
    monkeypatch.setattr(sweeping, "_batches", never)
    done = cli(
        "sweep --design boin --scenarios yan2017 --vary cutoff=0.8:0.99:0.0001 "
        "--method simulate --trials 10000000"
    )
    assert done.status == 2
    assert f"{1901 * 20 * 10**7:,} simulated trials" in done.err


def test_the_limit_spares_exact_points_but_not_those_that_must_be_simulated(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SIMULATED", 100_000)
    monkeypatch.setattr(runner.SimulatedPart, "run", never)
    grid = {"cohorts": [2], "cutoff": np.linspace(0.8, 0.9, 11)}
    assert len(df.sweep("boin", grid, PLAN, [0.1, 0.3]).points) == 11
    monkeypatch.setitem(runner.BUDGETS, "auto", (2, 2))
    with pytest.raises(df.InputError, match="110,000 simulated trials"):
        df.sweep("boin", grid, PLAN, [0.1, 0.3])


def test_a_sweep_checks_its_last_point_before_computing_its_first(monkeypatch):
    monkeypatch.setattr(sweeping, "evaluate", never)
    with pytest.raises(df.InputError, match="start"):
        df.sweep("boin", {"start": [1, 2, 3]}, PLAN, [0.1, 0.3])


def test_crowded_windows_have_a_limit_on_all_arrivals(monkeypatch):
    crowded = df.TimeToEvent(window=100, accrual=100)
    with pytest.raises(df.InputError, match=r"10,000 patients in a window.* 20,000,000,000 arr"):
        df.make_study("tite-boin", None, "yan2017", outcomes=crowded)
    df.make_study("tite-boin", None, "yan2017", outcomes=crowded, trials=2_000)
    df.make_study("tite-boin", None, "yan2017", outcomes=df.TimeToEvent(28, 3), trials=10**7)
    monkeypatch.setattr(sweeping, "evaluate", never)
    with pytest.raises(df.InputError, match="10,000 patients in a window"):
        df.sweep("boin", {"cohorts": range(8, 15)}, PLAN, [0.1, 0.3], outcomes=crowded)


def test_borrowing_over_sixty_levels_takes_little_memory():
    """Far from the tried doses the weights underflow, and are worked out for pairs of levels."""
    rows = np.arange(3_000) % 4
    one = [df.Trials.from_counts(PLAN, n=[3, 3] + [0] * 58, y=[0, y] + [0] * 58) for y in range(4)]
    trials = df.Trials.join(one).take(rows)
    tracemalloc.start()
    try:
        dlts = df.SharedBeta().update(trials).y
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6  # One table of all the weights is 86 MB.
    np.testing.assert_allclose(dlts[:, -1], rows)  # The nearest tried dose has all the weight.

import itertools

import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import LATE, PLAN, TRUTH, counts, logged, one, same_figures, seeds, trials

import dosefinding as df
from dosefinding.designs.step import decide
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients, Stream
from dosefinding.engines.simulator import simulate

TITE = ["tite-keyboard", "tite-skbd", "tite-boin", "tite-boin:effective_counts=true"]
models = st.builds(
    df.TimeToEvent,
    window=st.sampled_from([1, 3, 28]),
    accrual=st.sampled_from([0.1, 0.7, 1.1]),
    onset_shape=st.sampled_from(["weibull", "log-logistic", "uniform"]),
    late_share=st.sampled_from([0.2, 0.5, 0.9]),
    arrivals=st.sampled_from(["poisson", "uniform", "fixed"]),
)


@settings(max_examples=50)
@given(
    st.sampled_from(["tite-keyboard", "tite-skbd", "skbd", "boin"]),
    trials(cohorts=6),
    models,
    seeds,
)
def test_trials_equal_those_of_a_plain_event_by_event_simulation(design, case, model, seed):
    plan, truth = case
    run = logged(design, plan, truth, model, count=3, seed=seed)
    patients = Patients.draw(seed, df.Scenario(truth), 0, 3, plan.patients)
    for trial in range(3):
        gaps = model.gaps(patients.uniform(Stream.ARRIVALS, np.array([trial]), np.arange(1, 2000)))
        levels, mtd, duration, refused = oracle.late_trial(
            design,
            plan,
            truth,
            model.window,
            patients.tolerance[:, trial],
            lambda tolerance, rate: model.window * model.onset(np.array(tolerance), np.array(rate)),
            itertools.accumulate(gaps, initial=0.0),
        )
        doses = run.log.dose[:, trial]
        assert doses[~np.isnan(doses)].tolist() == [plan.doses[level] for level in levels]
        assert run.ends.selected[trial] == (-1 if mtd is None else mtd)
        assert run.ends.duration[trial] == pytest.approx(duration)
        assert run.ends.turned_away[trial] == refused


@settings(max_examples=150)
@given(st.sampled_from(["keyboard", "skbd", "boin"]), counts())
def test_with_nobody_pending_a_tite_design_moves_as_its_base(base, case):
    plan, data = case
    state = df.Trials.from_counts(plan, data.n, data.y, data.level - 1)
    tite = decide(df.get_design(f"tite-{base}"), state)
    plain = decide(df.get_design(base), state.replace(allowed=tite.allowed))
    assert (tite.verdict, tite.allowed) == (plain.verdict, plain.allowed)
    assert not tite.waiting[0]
    alone = base != "boin" and data.n[data.level - 1] == 1
    assert tite.level == (min(plain.level, state.level) if alone else plain.level)


@pytest.mark.parametrize("design", TITE)
def test_no_decision_sees_a_later_event(design):
    """Changing one patient's fate changes no dose that was given before that fate was known."""
    scenario, plan = df.Scenario(TRUTH), PLAN.with_levels(5, "truth")
    patients = Patients.draw(0, scenario, 0, 400, 30)
    changed = patients.tolerance.copy()
    changed[7] = np.where(changed[7] < 0.5, 0.999, 0.005)
    first, second = (
        simulate(df.get_design(design), Conditions(scenario, plan, LATE), drawn, keep_log=True).log
        for drawn in (patients, attrs.evolve(patients, tolerance=changed))
    )
    earlier = first.enrolled < np.fmin(first.known[7], second.known[7])
    assert earlier[9:].sum() > 100
    assert (first.dose == second.dose)[earlier].all()
    assert (first.dose != second.dose)[~earlier].any()


@given(st.sampled_from(TITE[:2]), trials(), models, seeds)
def test_no_escalation_before_two_are_ascertained(design, case, model, seed):
    log = logged(design, *case, model, count=30, seed=seed).log
    for patient, trial in zip(*np.nonzero(np.diff(log.dose, axis=0) > 0), strict=True):
        here = log.dose[: patient + 1, trial] == log.dose[patient, trial]
        known = log.known[: patient + 1, trial] <= log.enrolled[patient + 1, trial] + 1e-6
        assert (here & known).sum() >= 2


@attrs.frozen
class Ditherer(df.DecisionRule):
    def decide(self, look):
        return np.full(len(look), df.WAIT)


@given(
    st.sampled_from([*TITE, df.Design(rule=Ditherer(), pending=df.UniformWeights())]),
    trials(),
    seeds,
)
def test_every_wait_ends_within_a_window(design, case, seed):
    model = df.TimeToEvent(3, 2, arrivals="fixed")
    log = logged(design, *case, model, count=20, seed=seed).log
    assert np.nanmax(np.diff(log.enrolled, axis=0), initial=0) <= 3.5 + 1e-9


@pytest.mark.parametrize("shape", ["weibull", "log-logistic", "uniform"])
@pytest.mark.parametrize(("rate", "late"), [(0.05, 0.5), (0.3, 0.7), (0.8, 0.2), (1.0, 0.9)])
def test_onset_times_have_the_asked_for_rate_and_late_share(shape, rate, late):
    model = df.TimeToEvent(28, 0.1, shape, late)
    log = logged("boin:safety=no-elimination", PLAN, (rate,), model, count=10_000).log
    delay = (log.known - log.enrolled)[log.dlt == 1]
    assert log.dlt.mean() == pytest.approx(rate, abs=0.003)
    assert (delay > 14).mean() == pytest.approx(late, abs=0.015)
    assert 0 <= delay.min() <= delay.max() <= 28 + 1e-9


@pytest.mark.parametrize(
    ("arrivals", "spread"), [("poisson", 1), ("uniform", 3**-0.5), ("fixed", 0)]
)
def test_gaps_have_the_asked_for_distribution(arrivals, spread):
    plan = df.TrialPlan(target=0.3, cohorts=1, cohort_size=30)
    log = logged("boin", plan, (0,), df.TimeToEvent(3, 4, arrivals=arrivals), count=5000).log
    gaps = 4 * np.diff(log.enrolled, axis=0)
    assert (gaps.mean(), gaps.std()) == pytest.approx((1, spread), abs=0.012)


@settings(max_examples=25)
@given(st.sampled_from([*TITE, "skbd"]), trials(), models, st.sampled_from([1 / 7, 30.4]))
def test_the_unit_of_time_changes_nothing(design, case, model, factor):
    scaled = attrs.evolve(model, window=model.window * factor, accrual=model.accrual / factor)
    first, second = (one(design, *case, outcomes=m, trials=200) for m in (model, scaled))
    times = [name for name in first.metrics if name.startswith(("duration", "waiting"))]
    same_figures(first, second, skip=times)
    assert [second[name] for name in times] == pytest.approx(
        [factor * first[name] for name in times]
    )


def test_waiting_for_full_follow_up_costs_time_and_changes_no_dose():
    instant = one("skbd", PLAN, TRUTH, method="simulate", trials=2000)
    found = df.compare(["skbd", "tite-skbd"], PLAN, TRUTH, outcomes=LATE, trials=2000)
    same_figures(instant, found.results[0])
    assert "duration" not in instant
    assert found.mean("tite-skbd", "duration", "skbd")[0] < -15


def test_times_worked_by_hand():
    """Arrivals every 0.5 and no DLT: a cohort takes 1, and its third patient is followed for 3."""
    model, plan = df.TimeToEvent(3, 2, arrivals="fixed"), df.TrialPlan(target=0.3, cohorts=2)
    waits, goes = df.compare(
        ["keyboard", "tite-keyboard"], plan, (0, 0), outcomes=model, trials=5
    ).results
    assert (waits.duration, waits.waiting_time, waits.turned_away) == pytest.approx((8, 2.5, 5))
    assert (goes.duration, goes.waiting_time, goes.turned_away) == pytest.approx((7.5, 2, 4))
    assert (goes.duration_q05, goes.duration_q95) == pytest.approx((7.5, 7.5))


def test_a_trial_that_stops_early_ends_at_its_last_outcome():
    """Six patients arrive 10 apart, and the last is followed for 3."""
    slow = df.TimeToEvent(window=3, accrual=0.1, arrivals="fixed")
    assert one("3+3", PLAN, [0], outcomes=slow, trials=10)["duration"] == pytest.approx(53)


def test_duration_quantiles_include_trials_that_stop_early():
    truth = (0.45, 0.6)
    run, result = (
        logged("tite-skbd", PLAN, truth, LATE, 4000),
        one("tite-skbd", PLAN, truth, outcomes=LATE, trials=4000),
    )
    assert result.stopped_toxicity > 30
    for share in (5, 25, 50, 75, 95):
        expected = np.percentile(run.ends.duration, share, method="inverted_cdf")
        assert result[f"duration_q{share:02}"] == pytest.approx(expected, rel=1e-4)
        assert result.standard_errors[f"duration_q{share:02}"] > 0


@pytest.mark.parametrize("design", [*TITE, "tite-skbd:as_published=true", "skbd"])
def test_edges(design):
    def run(truth, plan=PLAN, model=LATE):
        return one(design, plan, truth, outcomes=model, trials=60)

    assert run((0, 0, 0)).selection == [0, 0, 100]
    assert run((1, 1, 1)).no_selection == 100
    assert run((0, 0, 0), attrs.evolve(PLAN, start=2)).patients[0] == 0
    assert run((0, 0, 0), attrs.evolve(PLAN, cohort_size=1, cohorts=12)).selection == [0, 0, 100]
    slow, fast = (run(TRUTH, model=df.TimeToEvent(1, accrual)) for accrual in (0.001, 1000))
    assert slow.duration == pytest.approx(29_000, rel=0.1)
    assert fast.duration < 11
    assert fast.turned_away == pytest.approx(1000 * fast.waiting_time, rel=0.02)


def test_a_dlt_before_the_cohort_is_full_does_not_split_it():
    log = logged("tite-skbd", PLAN, (0.5, 0.6), df.TimeToEvent(3, 0.2), 300).log
    assert (log.known[0] < log.enrolled[2])[log.dlt[0] == 1].any()
    cohorts = np.nan_to_num(log.dose).reshape(10, 3, -1)
    assert (cohorts == cohorts[:, :1]).all()


def test_piecewise_weights():
    weights = df.PiecewiseWeights((0.1, 0.2, 0.7))
    assert weights.weight(np.array([0, 1 / 6, 0.5, 5 / 6, 1])) == pytest.approx(
        [0, 0.05, 0.2, 0.65, 1]
    )
    uniform, equal, late = (
        one(f"tite-keyboard{settings}", PLAN, TRUTH, outcomes=LATE, trials=500).patients
        for settings in ("", ":pending=piecewise", ":pending=piecewise,thirds=0.1,0.2,0.7")
    )
    assert uniform == equal != late


def test_tite_boin_escalates_from_the_published_follow_up():
    table = df.decision_table("tite-boin", df.TrialPlan(target=0.2), max_n=9)
    rule = next(r for r in table.follow_up if (r.treated, r.dlts, r.pending) == (9, 1, 4))
    assert rule.actions == ("stay", "escalate")
    assert rule.thresholds[0] == pytest.approx(2.15, abs=0.005)

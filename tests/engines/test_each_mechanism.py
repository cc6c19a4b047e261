"""Lots, memory, cohort sizes, grids, categories and backfill, in both engines."""

import itertools

import attrs
import numpy as np
import pytest
import sample_designs
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import LATE, PLAN, TRUTH, one, reference, same_figures

import dosefinding as df
from dosefinding.designs.step import decide
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate

SHORT = df.TrialPlan(target=0.3, cohorts=5)
CASES = {
    "lots and sizes": (sample_designs.COIN, sample_designs.LIST),
    "memory": (sample_designs.TWO_CLEAR, sample_designs.LIST),
    "bars": (sample_designs.BOUNDED, sample_designs.LIST),
    "responses": (sample_designs.RESPONSIVE, sample_designs.LIST),
    "grid": (sample_designs.WALK, sample_designs.GRID),
    "grid, titrated": (attrs.evolve(sample_designs.WALK, titration=True), sample_designs.GRID),
    "grid, limited": (
        df.get_design(sample_designs.WALK, rule=sample_designs.Leap(), max_levels=1),
        sample_designs.GRID,
    ),
    "limited": (df.get_design(sample_designs.Leap(), max_levels=2), sample_designs.LIST),
    "titrated": (df.get_design("skbd:titration=true"), sample_designs.LIST),
    "3+3, titrated": (df.get_design("3+3:titration=true"), sample_designs.LIST),
}


def run(design, scenario, outcomes=None, count=300, step=None, **more):
    plan = SHORT.with_levels(scenario.shape or len(scenario.truth), "truth")
    world = Conditions(scenario, plan, outcomes or df.InstantOutcomes(), **more)
    patients = Patients.draw(1, scenario, 0, count, sum(design.schedule(plan)))
    return simulate(design, world, patients, keep_log=True, step=step)


@pytest.mark.parametrize(
    "case", [c for c in reference("more_designs.json")["exact"] if c["design"][:4] == "boin"]
)
def test_titration_and_bounded_selection_match_an_independent_enumeration(case):
    plan = df.TrialPlan(**{name: case[name] for name in ("target", "cohorts", "cohort_size")})
    found = one(case["design"], plan, case["truth"], method="exact")
    for name in ("selection", "no_selection", "patients"):
        assert found[name] == pytest.approx(case[name], abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_exact_and_simulated_figures_agree(name):
    design, scenario = CASES[name]
    exact = one(design, SHORT, scenario, method="exact")
    simulated = one(design, SHORT, scenario, method="simulate", trials=20_000)
    assert np.sum(exact.selection) + exact.no_selection == pytest.approx(100)
    for figure in ("selection", "patients", "dlts", "pcs", "stopped_toxicity"):
        gap = np.abs(np.subtract(exact[figure], simulated[figure]))
        assert (gap <= 4.5 * np.array(simulated.error(figure)) + 0.02).all(), figure


@pytest.mark.parametrize("outcomes", [None, LATE])
@pytest.mark.parametrize("name", CASES)
def test_no_option_is_a_dose_that_is_not_open(name, outcomes):
    design, scenario = CASES[name]
    if outcomes and name != "responses":
        design = attrs.evolve(design, pending=df.UniformWeights())
    options = []

    def watched(design, trials, lots):
        made = decide(design, trials)
        after, going = made.apply(trials.replace(pending=None)), (made.stop == 0) & ~made.waiting
        assert after.is_open(after.level)[going].all()
        assert np.bincount(made.trial, made.chance) == pytest.approx(1)
        options.append(going.sum())
        return made

    ends = run(design, scenario, outcomes, step=watched).ends
    assert sum(options) > 20
    assert ends.at_selected(ends.trials.available)[ends.has_selection].all()
    assert ends.sample_size.max() <= sum(design.schedule(ends.trials.plan))


@pytest.mark.parametrize("name", CASES)
def test_a_window_changes_no_complete_data_trial(name):
    design, scenario = CASES[name]
    instant, late = (run(design, scenario, model).log for model in (None, LATE))
    np.testing.assert_array_equal(instant.dose, late.dose)


def test_timed_titration_waits_for_each_patient_and_then_fills_the_cohort():
    log = run(df.get_design("tite-skbd:titration=true"), df.Scenario((0, 0, 1, 1)), LATE).log
    assert (log.dose[:5].T == [1, 2, 3, 3, 3]).all()
    assert (log.enrolled[1:4] >= log.known[:3] - 1e-6).all()
    assert (log.enrolled[4] < log.known[3]).any()


def test_titration_changes_nothing_with_cohorts_of_one():
    plan = df.TrialPlan(target=0.3, cohorts=10, cohort_size=1)
    same_figures(one("boin:titration=true", plan, TRUTH), one("boin", plan, TRUTH))


def test_titration_can_end_at_a_given_level():
    assert one("boin:titrate_to=2", SHORT, (0, 0, 0, 0)).patients == pytest.approx([1, 3, 3, 8])


@pytest.mark.parametrize(
    ("settings", "level", "reached"),
    [("max_levels=1", 0, 1), ("max_levels=1,above=highest", 0, 3), ("max_multiple=3", 1, 3)],
)
def test_a_limit_lowers_a_leap(settings, level, reached):
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 40, 60, 80))
    design = df.get_design(
        sample_designs.Leap(), **dict(part.split("=") for part in settings.split(","))
    )
    trials = df.Trials.from_counts(plan, [3, 3, 3, 0, 0], [0] * 5, level)
    assert decide(design, trials).level.tolist() == [reached]


def test_a_bar_lasts_one_look_and_stops_for_toxicity_if_nothing_is_left():
    plan = df.TrialPlan(target=0.3)
    made = decide(
        sample_designs.BOUNDED, df.Trials.from_counts(plan, [[3, 3], [3, 0]], [[0, 2], [2, 0]], 0)
    )
    assert (made.level[0], made.allowed.tolist(), made.stop.tolist()) == (0, [2, 2], [0, 2])


@attrs.frozen
class Many(df.StoppingRule):
    dlts: int = 3
    why: df.Stop = df.Stop.EARLY

    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= self.dlts

    def stop_reason(self):
        return self.why


def test_a_stop_for_toxicity_selects_nothing_even_after_the_last_cohort():
    design = df.get_design("boin", safety=df.NoElimination(), stopping=Many(3, df.Stop.TOXICITY))
    found, chance = one(design, SHORT, (0.2,)), 100 * stats.binom.sf(2, 15, 0.2)
    assert found.stopped_toxicity == found.no_selection == pytest.approx(chance)


def test_stopping_rules_combine():
    def stopped(rule):
        return one(df.get_design("boin", stopping=rule), PLAN, TRUTH)

    same_figures(stopped(Many(3) | Many(5)), stopped(Many(3)))
    same_figures(stopped(Many(3) & Many(5)), stopped(Many(5)))
    grave = Many(3, df.Stop.TOXICITY)
    same_figures(stopped(Many(3) | grave), stopped(grave))


def test_the_overdose_check_can_use_another_rate():
    plan = df.TrialPlan(target=0.3)
    table = df.decision_table("boin:overdose_rate=0.4,cutoff=0.72", plan, max_n=12)
    for n, fewest in list(zip(table.treated, table.eliminate, strict=True))[2:]:
        assert fewest == next(
            y for y in range(n + 1) if stats.beta.sf(0.4, 1 + y, 1 + n - y) > 0.72
        )


def test_sixty_doses_run():
    found = one("boin:titration=true", df.TrialPlan(target=0.3, cohorts=25), [0] * 60)
    assert found.patients == pytest.approx([1] * 59 + [16])


@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 10**6))
def test_the_fit_on_a_grid_is_a_general_solvers(rows, columns, seed):
    generator, space = np.random.default_rng(seed), df.TrialPlan(levels=(rows, columns)).space
    values, weights = generator.random(rows * columns), generator.integers(0, 4, rows * columns)
    used = np.flatnonzero(weights)
    pairs = [(i, j) for i, j in itertools.permutations(range(len(used)), 2)]
    rises = [
        np.eye(len(used))[j] - np.eye(len(used))[i]
        for i, j in pairs
        if space.above[used[i], used[j]]
    ]
    expected, root = values[used], np.sqrt(weights[used])
    if rises:
        # The dual of the projection is a non-negative least-squares problem.
        matrix = (np.array(rises) / root).T
        expected = expected + matrix @ optimize.nnls(matrix, -root * expected)[0] / root
    fit = space.isotonic(values[None], weights[None])[0]
    assert fit[used] == pytest.approx(expected, abs=1e-9)
    assert np.isnan(fit[weights == 0]).all()


@pytest.mark.parametrize("rho", [-0.9, -0.3, 0.5])
@pytest.mark.parametrize(("p", "q"), [(0.2, 0.7), (0.5, 0.5), (0.5, 0.1), (0.9, 0.5)])
def test_the_chance_of_both_outcomes_is_the_bivariate_normals(p, q, rho):
    chances = df.InstantOutcomes().category_chances(df.Scenario([p], efficacy=[q], correlation=rho))
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf([p, q]))
    assert chances["B"][0] == pytest.approx(expected, abs=1e-5)


def test_a_toxicity_design_meets_the_same_patients_with_or_without_efficacy():
    plain = df.Scenario(sample_designs.LIST.truth)
    with_it = one("boin", SHORT, sample_designs.LIST, method="simulate", aim="mtd")
    same_figures(with_it, one("boin", SHORT, plain, method="simulate"))
    assert one("boin", SHORT, sample_designs.LIST).true_obd == 2


def test_backfill_with_no_dose_open_allocates_as_the_design_alone():
    closed = attrs.evolve(sample_designs.FILLING, backfill=sample_designs.Fill(cap=0))
    alone = run(df.get_design("boin"), sample_designs.LIST, LATE).log
    np.testing.assert_array_equal(run(closed, sample_designs.LIST, LATE).log.dose, alone.dose)


def test_backfill_goes_below_the_main_cohort_while_it_is_followed():
    found = run(sample_designs.FILLING, sample_designs.LIST, LATE)
    log, trials = found.log, found.ends.trials
    assert trials.backfilled.sum() == (log.cohort == -1).sum() > 300
    assert (trials.enrolled.sum(axis=1) == (~np.isnan(log.dose)).sum(axis=0)).all()
    for patient, trial in np.argwhere(log.cohort == -1):
        main = np.flatnonzero(log.cohort[:, trial] == log.cohort[:patient, trial].max())
        assert log.dose[patient, trial] < log.dose[main[0], trial]
        assert log.enrolled[patient, trial] < log.known[main, trial].max()
        seen = log.enrolled[:, trial] + 3 <= log.enrolled[patient, trial] + 1e-6
        assert (
            seen & (log.outcome[:, trial] >= 2) & (log.dose[:, trial] == log.dose[patient, trial])
        ).any()


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_with_complete_data_replacement_changes_only_the_number_treated(method):
    plain, lossy = (one("boin", PLAN, TRUTH, method=method, not_evaluable=c) for c in (0, 0.2))
    assert lossy.selection == plain.selection
    assert lossy.patients == pytest.approx(np.divide(plain.patients, 0.8))
    assert lossy.total_not_evaluable == pytest.approx(plain.sample_size / 4)


@pytest.mark.parametrize("design", ["boin", "tite-boin", "tite-boin:final_check=false"])
def test_with_a_window_lost_patients_are_replaced_at_their_dose(design):
    found = run(df.get_design(design), df.Scenario((0, 0, 0)), LATE, 2000, not_evaluable=0.25)
    assert (found.ends.trials.enrolled % 3 == 0).all()
    assert (found.ends.trials.enrolled.sum(axis=1) == 15).all()
    assert found.ends.not_evaluable.sum(axis=1).mean() == pytest.approx(5, abs=0.2)


def test_a_dlt_that_comes_before_the_loss_counts():
    model = df.TimeToEvent(3, 2, onset_shape="uniform")
    design = df.get_design("boin:safety=no-elimination")
    ends = run(design, df.Scenario((1.0,)), model, 2000, not_evaluable=0.4).ends
    assert ends.not_evaluable.mean() == pytest.approx(15 * 0.2 / 0.8, abs=0.15)


@pytest.mark.parametrize(
    ("design", "scenario", "outcomes", "message"),
    [
        ("boin", sample_designs.GRID, None, "Boin knows only one list of doses"),
        ("ins-skbd", sample_designs.GRID, None, "inserted only into one drug's list"),
        (sample_designs.RESPONSIVE, TRUTH, None, "efficacy is missing"),
        (sample_designs.FILLING, sample_designs.LIST, None, "window is missing"),
        ("ins-skbd", attrs.evolve(sample_designs.LIST, doses=(1, 2, 3, 4)), None, "inserts doses"),
    ],
)
def test_what_cannot_work_is_refused(design, scenario, outcomes, message):
    with pytest.raises(df.InputError, match=message):
        one(design, SHORT, scenario, outcomes=outcomes)


def test_ragged_and_large_grids_are_refused_and_falling_rates_warned_of():
    with pytest.raises(df.InputError, match="row 2 has 1 entries"):
        df.Scenario("0.1,0.2;0.3")
    with pytest.raises(df.InputError, match="64 cells"):
        df.TrialPlan(levels="8x8")
    with pytest.warns(df.DoseFindingWarning, match="not monotone"):
        one(sample_designs.WALK, SHORT, df.Scenario("0.1,0.4;0.2,0.3"))


def test_states_are_counted_and_not_guessed_where_a_stopping_rule_slows_them():
    plan = df.TrialPlan(target=0.3, cohorts=30)
    assert one("boin:stop_if_full=9", plan, np.linspace(0.05, 0.6, 7).tolist()).method == "exact"

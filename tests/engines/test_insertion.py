import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import beta
from support import DOSES, LATE, counts, logged, one, same_figures, seeds, trials

import dosefinding as df
from dosefinding import builtin
from dosefinding.designs.registry import build_registry
from dosefinding.designs.step import decide
from dosefinding.engines import simulator

STEEP = (0.03, 0.1, 0.55, 0.7, 0.8)
inserting = st.sampled_from(
    ["ins-skbd", "ins-skbd:as_published=true", "boin:insertion=kernel-insertion"]
)


def by_dose(trials, row, table):
    doses = np.broadcast_to(trials.doses, trials.y.shape)[row, : trials.size[row]]
    return dict(zip(doses.tolist(), table[row].tolist(), strict=False))


@pytest.fixture
def watched(monkeypatch):
    """Checks the safety properties at every decision of a simulation, and counts what it saw."""
    seen = {"decisions": 0, "insertions": 0}

    def checked(design, trials, lots):
        made = decide(design, trials)
        assert (made.allowed <= trials.allowed).all()
        before = trials.replace(pending=None, allowed=made.allowed)
        after = made.apply(trials.replace(pending=None))
        going = (made.stop == df.Stop.RUNNING) & ~made.waiting
        assert (after.level < after.allowed)[going].all()
        assert (after.level <= trials.level + 1).all()
        assert (made.stop[made.allowed == 0] == df.Stop.TOXICITY).all()
        for row in np.flatnonzero(~np.isnan(made.new_dose))[:20]:
            dose = made.new_dose[row]
            assert trials.cohorts_left > 0
            assert (np.diff(after.doses[row, : after.size[row]]) > 0).all()
            assert after.doses[row, after.level[row]] == dose
            for name, fresh in (("enrolled", 0), ("y", 0), ("available", True)):
                old = by_dose(before, row, getattr(before, name))
                assert by_dose(after, row, getattr(after, name)) == old | {dose: fresh}
            assert all(kept for known, kept in old.items() if known < dose)
            seen["insertions"] += 1
        seen["decisions"] += len(trials)
        return made

    monkeypatch.setattr(simulator, "decide", checked)
    return seen


@given(inserting, trials(), seeds)
def test_the_grid_stays_increasing_and_data_stay_with_their_doses(watched, design, case, seed):
    run = logged(design, *case, count=25, seed=seed)
    for trial, row in enumerate(run.row):
        doses, dlts = run.log.dose[:, trial], run.log.dlt[:, trial]
        ends = run.ends.trials
        for dose, n in by_dose(ends, row, ends.enrolled).items():
            assert (n, by_dose(ends, row, ends.y)[dose]) == (
                (doses == dose).sum(),
                dlts[doses == dose].sum(),
            )


def _built_in(kind):
    core = build_registry([("dosefinding", df.__version__, lambda: builtin)])
    return [entry.name for entry in core.of_kind(kind)]


_TABLE = {"name": "table", "treated": range(1, 31), "escalate": [n // 5 for n in range(1, 31)]}
_TABLE["deescalate"] = [n // 3 + 1 for n in range(1, 31)]
_TIMING = [(None, {}), (LATE, {}), (LATE, {"pending": "uniform"})]
_TIMING.append((LATE, {"pending": "piecewise", "waiting": "impute-pending"}))
_RULES = [name for name in _built_in("rule") if name != "optimal"]
_CHOICES = (_built_in("posterior"), _RULES, ["none", *_built_in("insertion")], _TIMING)
# Every second combination, as on a chessboard, which still brings any three choices together.
_COMBINATIONS = [
    [choice for _, choice in numbered]
    for numbered in itertools.product(*map(enumerate, _CHOICES))
    if sum(number for number, _ in numbered) % 2
]


@pytest.mark.parametrize(("posterior", "rule", "insertion", "timing"), _COMBINATIONS)
def test_parts_combine_and_are_safe(watched, posterior, rule, insertion, timing):
    outcomes, pending = timing
    rule = _TABLE if rule == "table" else rule
    design = df.get_design(
        "keyboard", posterior=posterior, rule=rule, insertion=insertion, **pending
    )
    result = one(design, DOSES, STEEP, outcomes=outcomes, method="simulate", trials=60)
    assert sum(result.selection) + result.inserted_selection + result.no_selection == pytest.approx(
        100
    )
    assert watched["decisions"] > 30
    assert (watched["insertions"] > 0) == (insertion != "none")
    toxic = one(design, DOSES, (1,) * 5, outcomes=outcomes, method="simulate", trials=20)
    assert toxic.no_selection > 90 if insertion == "none" else toxic.stopped_toxicity > 90


@attrs.frozen
class Anywhere(df.InsertionRule):
    dose: float

    def propose(self, look):
        return np.full(len(look), self.dose)


@pytest.mark.parametrize("dose", [30, 1000, 15, 0, -1, np.inf])
def test_no_rule_can_insert_above_an_eliminated_dose_or_a_dose_that_is_not_one(dose):
    design = df.Design(rule=df.Keyboard(), insertion=Anywhere(dose))
    advice = df.next_dose(design, attrs.evolve(DOSES, start=2), "2TTT")
    assert (advice.action, advice.dose, advice.doses) == ("deescalate", 5, DOSES.doses)


@given(
    st.sampled_from(
        [{}, {"dose_step": 2.5}, {"dose_step": 0.1}, {"available_doses": (1, 7, 20, 21, 60, 99)}]
    ),
    st.sampled_from([None, 3, 18]),
    st.sampled_from([None, 21, 55]),
    st.sampled_from([None, 0, 1, 2]),
    st.sampled_from([STEEP, (0.5,) * 5, (0.01,) * 5]),
)
def test_nothing_is_inserted_outside_the_users_limits(made, least, most, cap, truth):
    design = df.get_design("ins-skbd", min_dose=least, max_dose=most, max_insertions=cap, **made)
    ends = logged(design, DOSES, truth, count=60).ends.trials
    new = np.broadcast_to(ends.doses, ends.y.shape)[np.broadcast_to(ends.inserted, ends.y.shape)]
    assert ((new >= (least or 1e-9)) & (new <= (most or 67.5))).all()
    assert cap is None or ends.size.max() <= 5 + cap
    assert set(new) <= set(made.get("available_doses", new))
    if "dose_step" in made:
        assert new / made["dose_step"] == pytest.approx(np.rint(new / made["dose_step"]))


@settings(max_examples=25)
@given(trials(cohorts=6))
def test_with_cutoffs_that_cannot_be_reached_the_design_is_skbd(case):
    never = one("ins-skbd:cutoff_under=1,cutoff_over=1", *case)
    same_figures(never, one("skbd", *case))
    assert never.modification == 0


@given(counts(), st.sampled_from([1e-3, 1e-7, 1e-11]))
def test_weights_stay_finite_between_very_close_doses(case, gap):
    plan, data = case
    state = df.Trials.from_counts(plan, data.n, data.y, data.level - 1)
    state = state.insert(np.array([plan.doses[0] * (1 + gap)]))
    model = df.SharedBeta()
    assert model.borrowing(state).sum() == pytest.approx(1)
    assert np.isfinite(model.update(state).mean).all()
    assert 0 <= decide(df.get_design("ins-skbd"), state).level[0] <= len(plan.doses) + 1


def test_three_dlts_at_the_lowest_dose_stop_the_default_and_halve_the_published_design():
    assert df.next_dose("ins-skbd", DOSES, "1TTT").action == "stop"
    published = df.next_dose("ins-skbd:as_published=true", DOSES, "1TTT")
    assert (published.action, published.level, published.dose) == ("insert", 1, 2.5)


@pytest.mark.parametrize("log_doses", [False, True])
def test_below_between_above_and_again(log_doses):
    plan = df.TrialPlan(target=0.3, doses=(10, 100), log_doses=log_doses)

    def dose(outcomes, **changes):
        advice = df.next_dose("ins-skbd", attrs.evolve(plan, **changes), outcomes)
        return advice.dose if advice.action == "insert" else None

    assert dose("1TTN") == 5
    assert dose("1TTN 1TTN") == 2.5
    assert dose("1TTN", cohorts=2) is None
    assert dose("1NNN 2NNN") == 150
    assert dose("1NNN 2NNN 3NNN") is None
    assert dose("1NNN 2TTN", cohorts=2) is None
    between = dose("1NNN 2TTN")
    place = np.log10(between / 10) if log_doses else (between - 10) / 90
    assert place == pytest.approx(best_place())
    assert between < dose("1NNN 2TTN 2NNN") < 100


def best_place():
    """Between 0 of 3 and 2 of 3, the position with the most mass in the target key."""
    places = np.linspace(0.001, 0.999, 100)
    weights = 0.2 ** np.array([places**2, (1 - places) ** 2])
    dlts = 2 * weights[1] / weights.sum(axis=0)
    mass = np.diff(beta.cdf([[0.25], [0.35]], 0.3 + dlts, 0.7 + 3 - dlts), axis=0)
    return places[mass.argmax()]


def test_an_insertion_upwards_waits_as_an_escalation_does():
    plan = df.TrialPlan(target=0.3, doses=(10,))
    patients = [df.Patient(dose=10, dlt=False, enrolled=day) for day in (0, 5, 10)]
    design = "tite-skbd:insertion=kernel-insertion"
    early, later = (df.next_dose(design, plan, patients, window=28, on=day) for day in (30, 33))
    assert (early.action, early.wait_until) == ("wait", 33)
    assert (later.action, later.dose) == ("insert", 15)


@pytest.mark.parametrize("scenario", df.get_scenarios("insertion")[::2], ids=lambda s: s.name)
def test_exact_insertion_agrees_with_simulation(scenario):
    plan = df.TrialPlan(cohorts=6)
    exact = one("ins-skbd", plan, scenario, method="exact")
    simulated = one("ins-skbd", plan, scenario, method="simulate", trials=20_000)
    assert sum(exact.selection) + exact.inserted_selection + exact.no_selection == pytest.approx(
        100
    )
    assert sum(exact.inserted_distribution) == pytest.approx(exact.inserted_selection)
    for name in (name for name in exact.metrics if "_q" not in name):
        assert abs(exact[name] - simulated[name]) <= 4.5 * simulated.standard_errors[name] + 0.02, (
            name
        )


def test_any_callable_is_a_curve():
    emax = df.SigmoidEmax(20, 2)
    plan, curves = (
        df.TrialPlan(target=0.3, cohorts=4),
        (emax, lambda dose: dose**2 / (400 + dose**2)),
    )
    same_figures(*(one("ins-skbd", plan, df.Scenario.from_curve(c, (5, 25, 50))) for c in curves))


@settings(max_examples=20)
@given(trials(cohorts=5), st.sampled_from([0.001, 7]))
def test_the_unit_of_dose_changes_no_insertion(case, factor):
    plan, truth = case
    scaled = attrs.evolve(plan, doses=[dose * factor for dose in plan.doses])
    first, second = one("ins-skbd", plan, truth), one("ins-skbd", scaled, truth)
    same_figures(
        first, second, skip=[name for name in first.metrics if "_dose_" in name], tolerance=1e-7
    )


def test_the_published_rule_gives_an_inserted_dose_the_target_rate():
    plan = df.TrialPlan(target=0.3, doses=(10, 20), cohorts=3)
    options = {"method": "simulate", "trials": 4000}
    assumed = one("ins-skbd", plan, (0, 1), inserted_truth="target", **options)
    assert assumed.inserted_patients == pytest.approx(100 / 3)
    assert assumed.total_dlts == pytest.approx(3 + 3 * 0.3, abs=0.04)
    assert assumed.selected_in_key == assumed.inserted_selection > 0
    assert one("ins-skbd", plan, (0, 1), **options).selected_in_key == 0


def test_close_doses_take_no_insertion_between_them():
    plan = df.TrialPlan(target=0.3, doses=(10, 10.1, 100))
    advice = df.next_dose("ins-skbd", plan, "1NNN 2TTN")
    assert advice.action == "deescalate"
    assert "none can be added" in advice.reason
    assert all(a < b for a, b in itertools.pairwise(advice.doses))

"""A second stage after other designs, in simulated trials and in real ones."""

import warnings

import attrs
import numpy as np
import pytest
from dosefinding_stages import Expansion, Randomised
from hypothesis import given, settings
from hypothesis import strategies as st

from dosefinding import (
    Choice,
    ComponentError,
    Counts,
    Design,
    DoseFindingWarning,
    InputError,
    NoElimination,
    Patient,
    Scenario,
    Stage,
    TimeToEvent,
    TrialPlan,
    compare,
    dose_paths,
    get_design,
    next_dose,
    select_mtd,
    simulate_trial,
    sweep,
)
from dosefinding.testing import check_component, check_design

PLAN = TrialPlan(target=0.3, doses=[10, 20, 40, 80], cohorts=4)
TRUTH = Scenario([0.05, 0.2, 0.3, 0.5], efficacy=[0.1, 0.35, 0.4, 0.5])
FIRST = "1NNN 2NNE 3NTE 3ENN"
SMALL = "boin:then=randomised,then.n_per_arm=8"
LATE = TimeToEvent(1, 4, response_window=2)


@pytest.mark.parametrize("first", ["skbd", "crm", "3+3", "biased-coin", "boin:titration=true"])
def test_the_first_stage_is_the_design_alone(first):
    plain = get_design(first)
    designs = [plain, get_design(plain, then="randomised"), get_design(plain, then="expansion")]
    alone, *staged = compare(designs, PLAN, TRUTH, method="simulate", trials=300).results
    for result in staged:
        first_stage = np.subtract(result.patients, result.second_stage_patients)
        assert first_stage == pytest.approx(alone.patients)
        assert result.second_stage == pytest.approx(100 - alone.no_selection)
        assert (np.array(result.selection) <= np.array(result.carried) + 1e-9).all()
    assert staged[1].carried == pytest.approx(alone.selection)
    assert "carried" not in alone


def test_a_plain_function_and_an_inserting_design_can_be_followed():
    own = Design(rule=lambda trial: 1, then=Expansion(n_per_arm=5))
    assert compare(own, PLAN, [0, 0, 0, 0], trials=20).results[0].patients == [3, 3, 3, 8]
    plan = attrs.evolve(PLAN, cohorts=8)
    designs = ["ins-skbd", "ins-skbd:then=expansion,then.cutoff=1,then.final_cutoff=1"]
    alone, staged = compare(
        designs, plan, [0.02, 0.1, 0.6, 0.8], method="simulate", trials=300
    ).results
    assert staged.inserted_selection == pytest.approx(alone.inserted_selection)
    assert alone.inserted_selection > 10
    assert staged.sample_size == pytest.approx(alone.sample_size + 0.12 * staged.second_stage)


@pytest.mark.parametrize(
    ("design", "plan", "reason"),
    [
        ("ins-skbd:then=randomised", PLAN, "knows nothing of new doses"),
        ("comb-boin:then=expansion", TrialPlan(target=0.3, levels="2x2"), "one drug's list"),
        ("boin:then=expansion", TrialPlan(target=0.3, levels=3), "cohorts is missing"),
    ],
)
def test_a_pairing_that_cannot_work_is_refused(design, plan, reason):
    with pytest.raises(InputError, match=reason):
        next_dose(design, plan)


def test_a_stages_settings_never_take_the_first_stages():
    design = get_design("boin12:then=randomised,cutoff=0.8,u_both=70,then.u_both=45")
    assert (design.safety.cutoff, design.then.cutoff) == (0.8, 0.95)
    assert (design.key(0.3).utility.u_both, design.right_dose().u_both) == (70, 45)


def test_overdoses_are_measured_from_the_stages_own_limit():
    design = "boin:then=randomised,then.toxicity_limit=0.35"
    scenario = Scenario([0.1, 0.33], efficacy=[0.1, 0.6], target=0.25)
    result = compare(design, TrialPlan(), scenario, trials=100).results[0]
    assert (result.true_obd, result.overdosed) == (2, 0)


def test_the_size_of_an_arm_can_be_swept():
    found = sweep("boin:then=expansion", {"then.n_per_arm": [4, 9]}, PLAN, [0, 0, 0, 0], trials=10)
    assert found.to_frame()["sample_size"].tolist() == [16, 21]


def test_advice_says_which_stage_the_trial_is_in():
    assert next_dose(SMALL, PLAN, "1NNN 2NNE").stage.number == 1
    advice = next_dose(SMALL, PLAN, FIRST)
    assert (advice.stage.number, advice.stage.arms) == (2, (2, 3))
    assert (advice.stage.places, advice.action, advice.level) == ((0, 2, 2, 0), "draw", None)


def test_one_seed_keeps_a_blocks_order_while_it_is_filled():
    orders = {next_dose(SMALL, PLAN, FIRST, seed=seed).stage.order for seed in range(30)}
    assert len(orders) == 6
    order = next_dose(SMALL, PLAN, FIRST, seed=7).stage.order
    for done in range(1, 4):
        outcomes = " ".join([FIRST, *(f"{level}N" for level in order[:done])])
        advice = next_dose(SMALL, PLAN, outcomes, seed=7)
        assert (advice.stage.order, advice.level) == (order[done:], order[done])


def test_a_closed_arm_stays_closed_and_its_places_go():
    advice = next_dose("boin:then=randomised", PLAN, f"{FIRST} 3TT 2EE 3TT 2EN 2EE 3TT")
    assert (advice.eliminated, advice.stage.places) == ((3, 4), (0, 2, 0, 0))
    with pytest.warns(DoseFindingWarning, match="that arm was closed"):
        later = next_dose("boin:then=randomised", PLAN, f"{FIRST} 3TT 2EE 3TT 2EN 2EE 3TT 3NNNNNN")
    assert later.stage.places[2] == 0


def test_an_arm_that_would_close_in_the_middle_of_a_block_is_warned_of():
    design = "boin:then=expansion,then.per_block=12"
    with pytest.warns(DoseFindingWarning, match="would close as too toxic"):
        assert next_dose(design, PLAN, f"{FIRST} 3TTTTT").size == 7


def test_selection_says_when_the_second_stage_is_missing_or_unfinished():
    with pytest.warns(DoseFindingWarning, match="has not begun"):
        first = select_mtd(SMALL, PLAN, FIRST)
    assert (first.level, first.aim, first.interim) == (3, "MTD", True)
    with pytest.warns(DoseFindingWarning, match="has not ended"):
        assert select_mtd(SMALL, PLAN, f"{FIRST} 2EE 3NN").interim
    last = select_mtd(SMALL, PLAN, f"{FIRST} 2EE 3NN 2EE 2N")
    assert (last.level, last.aim, last.interim) == (2, "OBD", False)
    assert last.by_dose["mean utility"][1] == pytest.approx((500 + 3 * 30 + 45) / 9)


def test_the_second_stage_waits_for_the_first_stages_results():
    patients = [Patient(level=1, dlt=False, enrolled=day) for day in (0, 1, 2)]
    plan, design = attrs.evolve(PLAN, cohorts=1), "tite-boin:then=expansion"
    assert next_dose(design, plan, patients, window=28, on=29).action == "wait"
    assert next_dose(design, plan, patients, window=28, on=30).stage.number == 2


def test_what_describes_only_the_first_stage_is_refused_in_the_second():
    with pytest.raises(InputError, match="in its second stage"):
        dose_paths(SMALL, PLAN, f"{FIRST} 2N")
    with pytest.raises(InputError, match="which stage"):
        next_dose(SMALL, PLAN, Counts([3, 0, 0, 0], [0, 0, 0, 0], level=1))


def as_known(patient, now):
    dlt = patient.dlt if (patient.dlt_date or patient.enrolled + 1) <= now else None
    responded = (patient.response_date or patient.enrolled + 2) <= now
    gone = patient.off_study is not None and patient.off_study <= now
    return attrs.evolve(
        patient,
        dlt=None if patient.off_study else dlt,
        dlt_date=patient.dlt_date if dlt else None,
        response=patient.response if responded else None,
        response_date=patient.response_date if responded else None,
        evaluable=not gone,
        off_study=patient.off_study if gone else None,
    )


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(
    first=st.sampled_from(["boin", "tite-boin", "bf-boin", "boin12", "3+3", "tite-skbd"]),
    then=st.sampled_from(
        [Randomised(n_per_arm=9), Randomised(n_per_arm=5, count_first_stage=False), Expansion()]
    ),
    losses=st.sampled_from([0, 0.15]),
    trial=st.integers(1, 500),
)
def test_a_simulated_trial_replays_with_the_same_doses_and_no_warning(first, then, losses, trial):
    design = get_design(first, then=then)
    how = {"outcomes": LATE, "not_evaluable": losses, "trial": trial}
    record = simulate_trial(design, PLAN, TRUTH, **how)
    patients = sorted((*record.patients, *record.left_out), key=lambda one: one.enrolled)
    timing = {"window": 1, "response_window": 2 if design.endpoints() else None}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(would close|on its own counts)")
        for number in range(max(len(patients) - 9, 1), len(patients)):
            coming, now = patients[number], patients[number].enrolled
            known = [as_known(one, now) for one in patients[:number]]
            looks = [look for look in record.looks if look < now]
            advice = next_dose(design, PLAN, known, on=now, looks=looks, **timing)
            if advice.stage.number == 2:
                assert advice.stage.places[coming.level - 1] > 0
        selected = select_mtd(design, PLAN, patients, looks=record.looks, **timing)
    assert selected.level == record.selected
    assert not [one for one in selected.warnings if "own counts" not in one]


@attrs.frozen
class Reckless(Stage):
    """Wants every dose, for ever or for one block, and then selects the highest."""

    endless: bool = False

    def carry(self, look, selected):
        return np.ones(look.trials.y.shape, bool)

    def block(self, look):
        begun = look.trials.stage.patients.enrolled.any(axis=1, keepdims=True)
        return np.full(look.trials.y.shape, 5) * (~begun | self.endless)

    def safety(self, is_final):
        return NoElimination()

    def select(self, look):
        return Choice(np.full(len(look), look.trials.width - 1), look.everywhere.belief.mean)


def test_no_stage_can_give_or_select_a_dose_that_is_not_an_open_arm():
    design = get_design("boin", then=Reckless())
    result = compare(design, PLAN, [0, 0, 1, 1], trials=10).results[0]
    assert (result.second_stage_patients, result.no_selection) == ([5, 5, 0, 0], 100)
    short = compare(design, attrs.evolve(PLAN, cohorts=1), [0, 0, 0, 0], trials=10).results[0]
    assert short.second_stage_patients == [5, 0, 0, 0]


def test_a_stage_that_never_ends_is_stopped():
    with pytest.raises(ComponentError, match="over 500 patients"):
        compare(get_design("boin", then=Reckless(True)), PLAN, [0, 0, 0, 0], trials=10)


def test_the_conformance_checks_follow_a_trial_through_its_second_stage():
    report = check_component(Randomised(n_per_arm=8), examples=1)
    assert [(one.check, one.outcome) for one in report.results] == [
        ("design.second_stage", "passed")
    ]
    check_design("tite-boin:then=expansion", examples=1, checks=["design"]).assert_ok()


def test_a_pure_stage_passes_the_probe_after_trials_of_unequal_sizes():
    design, plan = get_design("bf-boin", then=Reckless()), attrs.evolve(PLAN, cohorts=10)
    result = compare(design, plan, TRUTH, outcomes=LATE, not_evaluable=0.2, trials=20).results[0]
    assert result.second_stage > 50

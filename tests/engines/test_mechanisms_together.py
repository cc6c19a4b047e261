"""Where two mechanisms meet in one design, against figures worked out by hand."""

import attrs
import numpy as np
import pytest
import sample_designs
from support import logged, one

import dosefinding as df
from dosefinding.designs.step import decide
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate

FOUR = df.TrialPlan(target=0.3, doses=(10, 20, 30, 40))
BUSY = df.TimeToEvent(window=1, accrual=6)


def looks(design, truth, count=300, **more):
    """Every batch that the step is asked about, with its decision; and the finished trials."""
    scenario, found = df.Scenario(truth), []
    world = Conditions(scenario, attrs.evolve(FOUR, cohorts=4), BUSY, **more)

    def step(design, trials, lots):
        found.append((trials, decide(design, trials)))
        return found[-1][1]

    patients = Patients.draw(0, scenario, 0, count, 12)
    return found, simulate(design, world, patients, step=step).ends


@attrs.frozen
class InFours(df.Boin):
    def cohort_size(self):
        return 4


@attrs.frozen
class NextDose(df.Selection):
    def select(self, look):
        return df.Choice(look.trials.level, look.everywhere.belief.mean)


@attrs.frozen
class UpTo(df.BackfillRule):
    most: int = 3

    def open_doses(self, look, rule):
        return look.trials.backfilled < self.most


@attrs.frozen
class Halfway(df.InsertionRule):
    """Adds 15 after a first cohort at 20."""

    def propose(self, look):
        return np.where(look.trials.size == 4, 15.0, np.nan)


def test_titration_fills_the_cohort_that_a_rule_fixes_and_not_the_last_one_cut_short():
    design = df.Design(rule=InFours(), titration=True, safety=df.NoElimination())
    assert df.next_dose(design, FOUR, "1N 2T").size == 3
    assert one(design, attrs.evolve(FOUR, cohorts=2), [0, 1, 1, 1]).patients == [2, 4, 0, 0]


@pytest.mark.parametrize("start", [1, 2, 3])
def test_a_limit_lowers_a_move_that_would_leave_the_grid(start):
    design = df.Design(rule=lambda trial: 2, limit=df.EscalationLimit(1))
    assert df.next_dose(design, attrs.evolve(FOUR, start=start), f"{start}NNN").level == start + 1


@pytest.mark.parametrize(
    "options",
    [
        [{"move": -1, "chance": 0.4}, {"move": 1, "chance": 0.3}, {"move": 0, "chance": 0.3}],
        [{"move": -1, "chance": 0.2}, {"move": 0, "chance": 0.3}, {"move": -1, "stop": True}],
    ],
)
def test_a_finished_trials_next_dose_is_the_likeliest_dose_and_not_the_likeliest_option(options):
    stopping = 1 - sum(option.get("chance", 0) for option in options)
    answer = [df.Option(**{"chance": stopping} | option) for option in options]
    design = df.Design(rule=lambda trial: answer, selection=NextDose())
    found = one(design, attrs.evolve(FOUR, cohorts=1, start=4), [0, 0, 0, 0])
    assert found.selection == pytest.approx([0, 0, 0, 100 * (1 - stopping)])


def test_a_stop_that_is_likelier_than_any_dose_names_none():
    answer = [df.Option(stop=True, chance=0.6), df.Option(move=1, chance=0.4)]
    design = df.Design(rule=lambda trial: answer, selection=NextDose())
    found = one(design, attrs.evolve(FOUR, cohorts=1), [0, 0, 0, 0])
    assert found.selection == pytest.approx([0, 40, 0, 0])


@pytest.mark.parametrize("share", [0.05, 0.1, 0.15, 0.3, 0.7])
def test_replacing_patients_tips_no_trial_over_a_threshold_by_rounding(share):
    scenario = df.Scenario([0.2, 0.45, 0.5, 0.6])
    plain, lossy = (one("boin", FOUR, scenario, not_evaluable=lost) for lost in (0, share))
    assert (lossy.rod, lossy.rod_above_mtd) == pytest.approx((plain.rod, plain.rod_above_mtd))


def test_memory_tells_a_dose_inserted_under_the_current_one_from_a_stay():
    @attrs.frozen
    class TwiceThenUp(df.DecisionRule):
        def first_memory(self):
            return {"stayed": 0}

        def next_memory(self, look, destination):
            return {"stayed": 1 * (destination == look.trials.level)}

        def decide(self, look):
            return look.trials.memory["stayed"]

    design, plan = df.Design(rule=TwiceThenUp(), insertion=Halfway()), attrs.evolve(FOUR, start=2)
    log = logged(design, attrs.evolve(plan, cohorts=4, cohort_size=1), [0] * 4, count=1).log
    assert log.dose[:, 0].tolist() == [20, 15, 15, 20]
    for dose in (15, 12):  # as advised, and a departure
        patients = [df.Patient(dose=given, dlt=False) for given in [20] * 3 + [dose] * 3]
        with df.collected_warnings():
            assert df.next_dose(design, plan, patients).dose == dose


def test_a_new_dose_is_judged_with_pending_patients_still_pending():
    @attrs.frozen
    class NothingNewYet(df.SafetyRule):
        def doses_barred(self, look):
            unknown = (look.trials.enrolled - look.trials.ascertained)[:, -3:-2] > 0
            return look.trials.inserted & unknown

    design = df.get_design("tite-boin", insertion=Halfway(), safety=NothingNewYet())
    plan = attrs.evolve(FOUR, start=2)
    patients = [df.Patient(dose=20, dlt=False, enrolled=day) for day in (0, 1, 20)]
    doses = [df.next_dose(design, plan, patients, window=28, on=on).dose for on in (40, 50)]
    assert doses == [30, 15]


def test_no_dose_is_inserted_that_the_safety_rule_would_eliminate_untried():
    @attrs.frozen
    class Ceiling(df.SafetyRule):
        def doses_eliminated(self, look):
            return np.broadcast_to(look.trials.doses > 12, look.trials.y.shape)

    design = df.Design(rule=df.Boin(), insertion=Halfway(), safety=Ceiling())
    assert df.next_dose(design, FOUR, "1NNN").dose == 10


def test_with_backfill_nobody_is_treated_while_every_dose_is_barred():
    @attrs.frozen
    class AnyDlt(df.SafetyRule):
        def doses_barred(self, look):
            return np.broadcast_to(look.trials.y.any(axis=1)[:, None], look.trials.y.shape)

    design = df.Design(rule=df.Boin(), safety=AnyDlt(), backfill=UpTo())
    found = one(design, FOUR, [0, 1, 1, 1], outcomes=BUSY, trials=300)
    assert found.backfilled[0] > 0.5
    assert found.sample_size - found.total_backfilled == pytest.approx(6)
    assert found.stopped_toxicity == 100


def test_a_wait_that_backfill_keeps_up_for_ever_is_refused(monkeypatch):
    monkeypatch.setattr("dosefinding.engines.waiting.MAX_PATIENTS", 50)
    design = df.Design(rule=lambda trial: "wait" if trial.level else 1, backfill=UpTo(10**6))
    with pytest.raises(df.InputError, match="UpTo backfilled more than 50 patients in one wait"):
        one(design, FOUR, [0] * 4, outcomes=df.TimeToEvent(window=1, accrual=25), trials=5)


def test_a_backfilled_patient_who_will_be_lost_is_not_seen_as_one_of_a_cohort():
    design = df.Design(rule=df.Boin(), backfill=UpTo())
    found, _ = looks(design, [0, 0, 0, 0], not_evaluable=0.4)
    assert any(trials.backfilled.any() for trials, _ in found)
    for trials, _ in found:
        assert ((trials.enrolled - trials.backfilled) % 3 == 0).all()


def test_backfill_leaves_the_cohort_that_ends_a_titration_whole():
    def down_after_a_dlt(trial):
        return -1 if trial.last_y else 0

    design = df.Design(
        rule=down_after_a_dlt, titration=True, backfill=UpTo(), safety=df.NoElimination()
    )
    found, _ = looks(design, [0, 0.5, 1, 1])
    assert sum(len(trials) for trials, _ in found[2:4]) > 100
    for trials, made in found:
        first = (trials.level == 1) & (trials.enrolled - trials.backfilled == [1, 3, 0, 0]).all(1)
        assert (made.level[first] == 0).all()


def test_a_component_may_hold_an_array():
    @attrs.frozen
    class Cuts(df.DecisionRule):
        cuts: np.ndarray

        def decide(self, look):
            return 1 - np.searchsorted(self.cuts, look.here.belief.observed_rate)

    rules = [Cuts(np.array(cuts)) for cuts in ([0.2365, 0.3585], [0.1, 0.2])]
    boin = df.get_design("boin")
    designs = [boin, *(df.get_design(boin, rule=rule) for rule in rules)]
    found = df.compare(designs, FOUR, [0.1, 0.2, 0.3, 0.5])
    assert found.results[0].pcs == pytest.approx(found.results[1].pcs) != found.results[2].pcs
    assert len({*designs, *designs}) == 3
    assert found.to_json()


@pytest.mark.parametrize(
    "design",
    [
        df.get_design(sample_designs.COIN, pending="uniform"),
        df.get_design(sample_designs.TWO_CLEAR, pending="uniform", titration=True),
        df.get_design("tite-boin", safety=sample_designs.Bound(), insertion="kernel-insertion"),
        df.get_design("tite-boin:final_check=false,stop_if_full=6"),
    ],
)
def test_looking_ahead_gives_the_trials_that_looking_at_each_arrival_does(design):
    scenario = df.Scenario([0.1, 0.3, 0.5, 0.6], doses=FOUR.doses)
    world = Conditions(scenario, attrs.evolve(FOUR, cohorts=5), BUSY)
    patients = Patients.draw(0, scenario, 0, 100, 15)
    quick, slow = (simulate(design, world, patients, keep_log=log).ends for log in (False, True))
    for name in ("selected", "stop", "treated", "duration", "waiting", "turned_away"):
        np.testing.assert_allclose(getattr(quick, name), getattr(slow, name), err_msg=name)


@pytest.mark.parametrize(
    ("dlts", "expected"),
    [(0, {(2, 1): 0.2, (2, 2): 0.3, (3, 4): 0.5}), (1, {(1, 1): 0.2, (2, 2): 0.3, (2, 4): 0.5})],
)
def test_imputing_holds_back_only_the_options_that_go_the_wrong_way(dlts, expected):
    die = [
        df.Option(move=m, size=n, chance=p) for m, n, p in ((-1, 1, 0.2), (0, 2, 0.3), (1, 4, 0.5))
    ]
    design = df.get_design("tite-boin", rule=lambda trial: die)
    patients = [df.Patient(level=2, dlt=day < dlts, enrolled=day) for day in (0, 1, 20)]
    with df.collected_warnings():
        advice = df.next_dose(design, attrs.evolve(FOUR, start=2), patients, window=28, on=40)
    assert {(one.level, one.size): one.chance for one in advice.options} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("design", "note"),
    [
        ("3+3:max_multiple=1.6", "100% of a scenario's trials are cut off at 27 patients"),
        (lambda trial: df.Option(stop=trial.n > 3), "100% of a scenario's trials stop because"),
    ],
)
def test_an_ending_that_no_figure_shows_is_noted(design, note):
    with df.collected_warnings():
        found = df.compare([design, "boin", "3+3:titration=true"], FOUR, [0, 0, 0, 0])
    assert [note in one for one in found.notes] == [True]


def test_a_stop_on_imputed_data_alone_is_a_stay_whatever_level_it_names():
    @attrs.frozen
    class Named(df.DecisionRule):
        def decide(self, look):
            return df.Option(level=np.where(look.here.y > 0, 3, 0), stop=look.here.y > 0)

    patients = [df.Patient(level=1, dlt=False, enrolled=day) for day in (0, 1, 20)]
    design = df.get_design("tite-boin", rule=Named())
    assert df.next_dose(design, FOUR, patients, window=28, on=40).action == "stay"


@pytest.mark.parametrize("part", [NextDose, NextDose()])
def test_a_part_given_as_a_design_is_told_where_it_goes(part):
    with pytest.raises(df.InputError, match="such as skbd:selection="):
        df.get_design(part)


@attrs.frozen
class TwoDlts(df.StoppingRule):
    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= 2

    def stop_reason(self):
        return df.Stop.TOXICITY


@pytest.mark.parametrize("early", [{"backfill": UpTo()}, {"pending": df.UniformWeights()}])
def test_a_stop_for_toxicity_counts_the_dlts_that_were_pending_when_the_trial_ended(early):
    design = df.Design(rule=df.Boin(), stopping=TwoDlts() | df.PatientLimit(6), **early)
    plan, truth = attrs.evolve(FOUR, cohorts=3), [0.15, 0.15, 0.2, 0.2]
    ends = logged(design, plan, truth, BUSY, count=1000).ends
    assert ((ends.stop == df.Stop.TOXICITY) == (ends.trials.y.sum(axis=1) >= 2)).all()
    for seed in range(12):
        record = df.simulate_trial(design, plan, truth, outcomes=BUSY, seed=seed)
        live = df.select_mtd(design, plan, record.patients, window=1, on=99, looks=record.looks)
        assert live.level == record.selected


def test_a_stop_in_one_option_does_not_release_another_from_its_wait():
    @attrs.frozen
    class BackAtTheLowest(TwoDlts):
        def stops(self, look, destination):
            return destination == 0

    coin = [df.Option(move=move, chance=0.5) for move in (-1, 1)]
    design = df.Design(
        rule=lambda trial: coin, stopping=BackAtTheLowest(), pending=df.UniformWeights()
    )
    patients = [df.Patient(level=2, dlt=False, enrolled=day) for day in (0, 1, 2)]
    plan = attrs.evolve(FOUR, start=2)
    assert df.next_dose(design, plan, patients, window=28, on=10).action == "wait"

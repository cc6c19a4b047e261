"""One decision at a time, worked by hand, where two stages of the step meet."""

import numpy as np
import pytest
from designs.quick_parts import (
    WINDOW,
    Clockwork,
    answering,
    backfilling,
    each,
    everywhere,
    levels,
    moving,
    part,
    proposing,
    selecting,
    stopping,
    waiting,
)

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

DOSES = (10, 20, 30, 40)
GRID = df.TrialPlan(target=0.3, levels="2x2")
UP, STAY = moving(1), moving(0)


def plan_of(**settings):
    return df.TrialPlan(**{"target": 0.3, "doses": DOSES, **settings})


def advise(data, plan=None, on=None, **parts):
    """The advice of a design that always escalates, unless it is given another rule."""
    timing = {} if on is None else {"window": WINDOW, "on": on}
    return df.next_dose(df.Design(**{"rule": UP, **parts}), plan or plan_of(), data, **timing)


def cohort(advice):
    return advice.dose, advice.size


def patients(level, *days, dlt=False, **more):
    """A patient enrolled on each of the days. A DLT comes one day later."""
    return [
        df.Patient(level=level, dlt=dlt, enrolled=day, dlt_date=day + 1 if dlt else None, **more)
        for day in days
    ]


def barring(*marked):
    return part(df.SafetyRule, doses_barred=lambda look: levels(look, *marked))


def showing(figure):
    """A rule that stays, and shows a figure that it sees as the size of the next cohort."""
    return part(df.DecisionRule, decide=lambda look: df.Option(move=0, size=figure(look.trials)))


def escalating(**methods):
    return part(df.DecisionRule, decide=lambda look: each(look, 1), **methods)


def backfilling_on_a_response(is_open):
    return part(
        df.BackfillRule,
        open_doses=lambda look, rule: is_open(look.trials),
        categories=lambda: df.RESPONSES,
    )


def always(move):
    return lambda look, *_: each(look, move)


LATEST_COHORT = showing(lambda trials: 100 + 10 * trials.last_n + trials.last_y)
NEXT_LEVEL = part(df.Selection, select=lambda look: df.Choice(look.trials.level, 0 * look.trials.n))
CLEAR = patients(1, 0, 1, 2)
"""A cohort with no DLT, whose windows end on days 10, 11 and 12."""


class TestCohortSizes:
    def test_a_stopping_rules_own_sizes_are_followed_and_the_last_repeats(self):
        own = part(df.StoppingRule, stops=always(False), own_schedule=lambda plan: (1, 4, 2))
        histories = ("", "1N", "1N 2NNNN", "1N 2NNNN 3NN")
        assert [advise(one, stopping=own).size for one in histories] == [1, 4, 2, 2]

    def test_titration_fills_a_cohort_of_the_plans_last_size(self):
        plan = plan_of(cohort_size=(2, 3, 5), cohorts=3)
        assert cohort(advise("1N 2T", plan, titration=True)) == (20, 4)

    def test_titration_fills_a_cohort_of_the_rules_own_size(self):
        rule = escalating(cohort_size=lambda: 4)
        assert cohort(advise("1T", plan_of(cohorts=2), rule=rule, titration=True)) == (10, 3)

    def test_a_trial_that_starts_at_the_top_does_not_titrate(self):
        assert cohort(advise("", plan_of(start=4), titration=True)) == (40, 3)

    def test_titration_does_not_rise_from_a_dose_with_two_patients(self):
        assert cohort(advise("1N 2NN", titration=True)) == (20, 1)

    def test_titration_does_not_rise_past_its_last_level(self):
        assert cohort(advise("1N 2N", titration=True, titrate_to=2)) == (20, 2)

    def test_a_rules_own_size_is_followed(self):
        assert advise("1NNNN", rule=escalating(cohort_size=lambda: 4)).size == 4

    def test_a_titration_may_end_with_one_more_patient(self):
        advice = advise("1N 2T 2N", plan_of(cohort_size=2), rule=LATEST_COHORT, titration=True)
        assert divmod(advice.size - 100, 10) == (2, 1)

    def test_titration_fills_its_cohort_under_a_barred_dose(self):
        assert cohort(advise("1N", titration=True, safety=barring(2))) == (10, 2)

    def test_titration_does_not_pass_the_limit(self):
        limit = part(df.Limit, within=lambda look: levels(look, 1, 2))
        assert cohort(advise("1N 2N", titration=True, limit=limit)) == (20, 2)

    def test_titration_waits_only_to_rise(self):
        parts = {"on": 1, "titration": True, **waiting()}
        assert advise(patients(1, 0), **parts).action == "wait"
        assert cohort(advise(patients(1, 0), safety=barring(2), **parts)) == (10, 2)

    def test_a_design_for_complete_data_waits_even_to_fill_that_cohort(self):
        assert advise(patients(1, 0), on=1, titration=True, safety=barring(2)).action == "wait"

    def test_backfilled_patients_do_not_end_a_titration(self):
        assert cohort(advise("1N 2N (1NN)", titration=True, backfill=backfilling())) == (30, 1)

    @pytest.mark.parametrize(
        ("data", "titration", "seen"),
        [
            ("1N 2T 2NN", True, (3, 1)),
            ("1N 2T 2NN 1NT", True, (2, 1)),
            ("1N 2T 2NN 2NT", True, (2, 1)),
            ("1T 1NN", False, (2, 0)),
            (df.Counts([1, 3, 0, 0], [0, 1, 0, 0], 2), True, (0, 0)),
        ],
    )
    def test_only_the_cohort_that_ends_a_titration_includes_an_earlier_patient(
        self, data, titration, seen
    ):
        size = advise(data, rule=LATEST_COHORT, titration=titration).size
        assert divmod(size - 100, 10) == seen

    @pytest.mark.parametrize(
        ("data", "titration", "defined_for", "size"),
        [
            ("1N 2T 2TT", True, (3, 6), 2),
            ("1N 2T 2TT", True, (1,), 3),
            ("1N 2T 2TT 1N", True, (3, 6), 3),
            ("1N 2TTT", False, (3, 6), 3),
        ],
    )
    def test_only_a_titrated_dose_is_topped_up(self, data, titration, defined_for, size):
        rule = part(df.DecisionRule, decide=always(-1), defined_for=lambda: defined_for)
        assert cohort(advise(data, rule=rule, titration=titration)) == (10, size)

    @pytest.mark.parametrize("dose", [5, 50])
    def test_an_inserted_dose_gets_a_whole_cohort_after_a_titration(self, dose):
        rule, insertion = escalating(defined_for=lambda: (3, 6)), proposing(dose, after=4)
        assert cohort(advise("1N 2T 2NN", rule=rule, titration=True, insertion=insertion)) == (
            dose,
            3,
        )


class TestOptions:
    @pytest.mark.parametrize("level", [-1, 4])
    def test_a_level_just_off_the_list_is_a_stay(self, level):
        assert advise("1NNN", rule=answering(df.Option(level=level))).dose == 10

    def test_an_option_with_no_chance_is_not_offered(self):
        rule = answering([df.Option(stop=True, chance=0.0), df.Option(move=1)])
        assert [one.dose for one in advise("1NNN", rule=rule).options] == [20]

    def test_the_level_of_an_option_that_stops_is_not_read(self):
        assert advise("1NNN", rule=answering(df.Option(level=99, stop=True))).action == "stop"

    def test_a_waiting_rule_that_raises_the_move_in_some_trials_only_is_refused(self):
        parts = waiting(lambda look, rule, moves, rising: moves + (look.here.y == 1))
        design, plan = df.Design(rule=UP, **parts), plan_of(cohorts=2)
        with pytest.raises(df.InputError, match="changed a move into another"):
            df.compare(design, plan, [0.3] * 4, outcomes=Clockwork(11), trials=50)

    def test_chances_that_fall_short_in_some_trials_only_are_refused(self):
        def decide(look):
            return [df.Option(move=1, chance=np.where(look.here.y == 3, 0.5, 1))]

        with pytest.raises(df.InputError, match="add up to"):
            df.compare(part(df.DecisionRule, decide=decide), plan_of(cohorts=2), [0.3] * 4)

    def test_with_two_drugs_a_plain_move_in_any_trial_is_refused(self):
        rule = for_grids(part(df.DecisionRule, decide=lambda look: 1 * (look.here.y == 1)))
        design = df.Design(rule=rule, selection=for_grids(selecting(1)))
        with pytest.raises(df.InputError, match="names no cell"):
            df.compare(design, GRID, df.Scenario([[0.1, 0.2], [0.2, 0.3]]))

    def test_with_two_drugs_no_cell_is_removed_singly(self):
        safety = for_grids(part(df.SafetyRule, doses_removed=everywhere))
        parts = {"rule": for_grids(moving(0)), "selection": for_grids(selecting(1))}
        with pytest.raises(df.InputError, match="removes doses singly"):
            advise("1.1NNN", GRID, safety=safety, **parts)

    def test_a_stop_in_one_option_waits_with_the_other(self):
        rule = answering([df.Option(stop=True, chance=0.5), df.Option(move=df.WAIT, chance=0.5)])
        assert advise(CLEAR, on=3, rule=rule, **waiting()).action == "wait"

    def test_the_dose_after_the_last_cohort_is_the_likeliest_of_those_that_go_on(self):
        rule = answering(
            [
                df.Option(stop=True, chance=0.4),
                *[df.Option(move=2, chance=0.1)] * 2,
                df.Option(move=1, chance=0.35),
                df.Option(move=0, chance=0.05),
            ]
        )
        design = df.Design(rule=rule, selection=NEXT_LEVEL)
        result = df.compare(design, plan_of(cohorts=1), [0] * 4, method="exact").results[0]
        assert result.selection == pytest.approx([0, 60, 0, 0])

    def test_a_limit_does_not_deepen_a_move_down(self):
        limit = part(df.Limit, within=lambda look: levels(look, 1))
        assert advise("3NNN", plan_of(start=3), rule=moving(-1), limit=limit).dose == 20

    @pytest.mark.parametrize("limit", [None, df.EscalationLimit()])
    def test_a_wait_with_nobody_pending_is_a_stay(self, limit):
        assert advise("1NNN", rule=moving(df.WAIT), limit=limit).dose == 10


def for_grids(component):
    type(component).knows_grids = True
    return component


class TestInsertion:
    def test_the_rule_sees_what_this_look_eliminated(self):
        def propose(look):
            return np.where(look.trials.allowed == 1, 15, np.nan)

        assert advise("1NNN 2TTT", insertion=part(df.InsertionRule, propose=propose)).dose == 15

    def test_without_safety_first_only_a_trigger_skips_the_check(self):
        advice = advise("1NNN 2TTT", insertion=proposing(15, after=99), safety_first=False)
        assert (advice.dose, advice.eliminated) == (10, (2, 3, 4))

    def test_without_safety_first_a_trigger_with_no_room_holds_the_dose(self):
        assert advise("1NNN", insertion=proposing(np.inf), safety_first=False).dose == 10

    def test_a_new_dose_takes_the_place_of_the_rules_stop(self):
        rule = answering(df.Option(stop=True))
        assert advise("1NNN", rule=rule, insertion=proposing(15)).dose == 15

    @pytest.mark.parametrize(("dose", "given"), [(15, 10), (5, 5)])
    def test_the_waiting_rule_can_hold_a_new_dose_that_is_higher(self, dose, given):
        parts = waiting(lambda look, rule, moves, rising: np.where(rising, df.STAY, moves))
        advice = advise(CLEAR, on=3, insertion=proposing(dose), **parts)
        assert (advice.dose, advice.doses) == (given, tuple(sorted({*DOSES, given})))

    def test_the_waiting_rule_can_hold_a_new_dose_that_is_lower(self):
        parts = waiting(lambda look, rule, moves, rising: each(look, df.STAY))
        assert advise(CLEAR, on=3, insertion=proposing(5), **parts).dose == 10

    def test_a_new_dose_is_judged_by_a_safety_rule_that_both_bars_and_eliminates(self):
        safety = part(
            df.SafetyRule,
            doses_barred=lambda look: everywhere(look) & (look.trials.doses > 22),
            doses_eliminated=levels,
        )
        assert advise("1NNN", insertion=proposing(25), safety=safety).dose == 20

    def test_one_dose_for_a_whole_batch_of_trials_is_refused(self):
        with pytest.raises(df.InputError, match="MisbehavingInsertionRule"):
            advise("1NNN", insertion=part(df.InsertionRule, propose=lambda look: 15.0))

    def test_a_trial_that_stops_for_toxicity_gains_no_dose(self):
        design = df.Design(rule=UP, insertion=proposing(5), stopping=stopping(df.Stop.TOXICITY, 3))
        assert df.simulate_trial(design, plan_of(), [0] * 4).grid == DOSES

    def test_memory_is_given_the_grid_with_the_new_dose(self):
        rule = part(
            df.DecisionRule,
            decide=lambda look: df.Option(move=0, size=1 + look.trials.memory["left"]),
            first_memory=lambda: {"left": 0},
            next_memory=lambda look, destination: {"left": look.trials.level},
        )
        assert advise("1NNN @5N", rule=rule, insertion=proposing(5)).size == 2

    @pytest.mark.parametrize(
        ("dose", "truth", "rate"),
        [
            (5, (0.1, 0.2, 0.4, 0.5), 0.05),
            (15, (0.1, 0.2, 0.4, 0.5), 0.15),
            (25, (0.1, 0.2, 0.4, 0.5), 0.3),
            (25, (0.1, 0.3, 0.4, 0.5), 0.35),
            (25, (0.1, 0.2, 0.3, 0.5), 0.25),
            (35, (0.1, 0.2, 0.4, 0.5), 0.45),
            (50, (0.1, 0.2, 0.4, 0.5), 0.6),
            (50, (0.1, 0.2, 0.4, 0.95), 1),
            (50, (0.1, 0.1, 0.2, 0.25), 0.3),
        ],
    )
    def test_the_assumed_rate_is_the_target_if_bracketed_and_else_from_the_neighbours(
        self, dose, truth, rate
    ):
        parts = {"safety": df.NoElimination(), "selection": NEXT_LEVEL}
        design = df.Design(rule=STAY, insertion=proposing(dose), **parts)
        options = {"trials": 2, "inserted_truth": "target"}
        result = df.compare(design, plan_of(cohorts=2), truth, **options).results[0]
        assert result.selected_rate == pytest.approx(100 * rate)


class TestPendingPatients:
    def test_a_window_that_ends_today_is_over_whatever_the_rounding(self):
        # In floating point, 13 / 28 + 1 is more than 41 / 28.
        rule = showing(lambda trials: trials.ascertained.sum(axis=1))
        assert df.next_dose(rule, plan_of(), patients(1, 0, 0, 13), window=28, on=41).size == 3

    def test_a_response_is_seen_on_that_day_too_while_others_are_pending(self):
        backfill = backfilling_on_a_response(lambda trials: trials.responses > 0)
        enrolled = patients(1, 0, response=False) + patients(1, 13, dlt=True, response=True)
        enrolled += patients(2, 30, 31)
        design, plan = df.Design(rule=UP, backfill=backfill), plan_of(cohort_size=2)
        assert df.next_dose(design, plan, enrolled, window=28, on=41).backfill == (1,)

    @pytest.mark.parametrize("gap", [1, WINDOW])
    @pytest.mark.parametrize(
        "parts",
        [{}, {"backfill": backfilling()}, waiting(always(df.WAIT))],
        ids=["complete data", "backfill", "pending patients"],
    )
    def test_a_simulated_patient_who_arrives_as_a_window_ends_is_enrolled(self, parts, gap):
        design = df.Design(rule=STAY, **parts)
        plan = plan_of(cohorts=6, cohort_size=1, start=2)
        trial = df.simulate_trial(design, plan, [0] * 4, outcomes=Clockwork(gap))
        assert [one.enrolled for one in trial.patients] == pytest.approx(range(0, 60, 10))

    def test_a_cohort_enrolled_today_is_no_reason_to_de_escalate(self):
        enrolled = [*CLEAR, *patients(2, 20, 20, 20)]
        advice = advise(enrolled, on=20, rule=df.Keyboard(), pending=df.UniformWeights())
        assert advice.action == "wait"

    def test_the_rule_is_given_the_designs_own_weights(self):
        rule = showing(lambda trials: np.rint(100 * trials.n.sum(axis=1)).astype(int))
        squared = part(df.PendingWeights, weight=lambda share: share**2)
        assert advise(CLEAR, on=5, rule=rule, pending=squared).size == 25 + 16 + 9

    def test_backfill_and_titration_are_given_the_same_weights(self):
        unseen = part(df.PendingWeights, weight=lambda share: 0 * share)
        safety = part(df.SafetyRule, doses_barred=lambda look: look.trials.n % 1 > 0)
        parts = {"pending": unseen, "safety": safety, "on": 25}
        assert cohort(
            advise(patients(1, 19, dlt=True) + patients(1, 22), titration=True, **parts)
        ) == (10, 1)
        enrolled = [*CLEAR, *patients(2, 20, 21, 22), *patients(1, 23, backfill=True)]
        assert advise(enrolled, backfill=backfilling(open_doses=everywhere), **parts).backfill == (
            1,
        )

    def test_a_design_for_complete_data_is_not_shown_a_pending_backfilled_patient(self):
        rule = showing(lambda trials: trials.enrolled.sum(axis=1))
        enrolled = [*CLEAR, *patients(2, 20, 21, 22), *patients(1, 30, backfill=True)]
        assert advise(enrolled, on=35, rule=rule).size == 6

    def test_backfill_cannot_end_a_wait(self):
        parts = {"rule": moving(df.WAIT), "backfill": backfilling(always(1)), **waiting()}
        assert advise(CLEAR, on=3, **parts).action == "wait"

    def test_backfill_does_not_go_to_a_lower_dose_that_its_own_patients_eliminated(self):
        safety = part(df.SafetyRule, too_toxic=lambda seen: seen.y > 0)
        design = df.Design(
            rule=moving(2), safety=safety, backfill=backfilling(open_doses=everywhere)
        )
        plan = plan_of(cohorts=3, cohort_size=1)
        # Level 2 is passed over, so that its first patient is backfilled and has a DLT on day 20.
        trial = df.simulate_trial(design, plan, [0, 1, 0, 0], outcomes=Clockwork(3))
        given = [(round(one.enrolled), one.dose) for one in trial.patients if one.backfill]
        assert given[:3] == [(15, 20), (18, 20), (21, 10)]

    def test_the_waiting_rule_cannot_keep_a_move_from_a_removed_dose(self):
        safety = part(df.SafetyRule, doses_removed=lambda look: levels(look, 2))
        parts = {"safety": safety, "plan": plan_of(start=2), "on": 3}
        assert advise(patients(2, 0, 1, 2), **parts, **waiting(always(df.STAY))).dose == 30
        assert advise(patients(2, 0, 1, 2), rule=moving(df.WAIT), **parts, **waiting()).dose == 10

    def test_a_trial_waits_while_its_one_dose_left_is_barred(self):
        safety = part(
            df.SafetyRule, doses_barred=everywhere, doses_eliminated=lambda look: levels(look, 2)
        )
        assert advise(CLEAR, on=3, safety=safety, **waiting()).action == "wait"

    def test_a_stop_for_toxicity_ends_a_wait_and_an_ordinary_stop_does_not(self):
        parts = {"on": 3, **waiting(always(df.WAIT))}
        assert advise(CLEAR, stopping=stopping(df.Stop.TOXICITY, 3), **parts).action == "stop"
        assert advise(CLEAR, stopping=stopping(df.Stop.EARLY, 3), **parts).action == "wait"

    def test_a_response_is_not_seen_before_its_window_ends_though_a_dlt_is(self):
        def decide(look):
            return df.Option(move=0, size=1 + look.trials.responses.sum(axis=1))

        rule = part(df.DecisionRule, decide=decide, categories=lambda: df.RESPONSES)
        enrolled = patients(1, 0, 1, response=True) + patients(1, 8, dlt=True, response=True)
        assert advise(enrolled, on=17, rule=rule).action == "wait"
        assert advise(enrolled, on=18, rule=rule).size == 4

    def test_simulated_backfill_opens_when_the_window_of_such_a_response_ends(self):
        backfill = backfilling_on_a_response(lambda trials: trials.responses == trials.enrolled)
        design = df.Design(rule=UP, safety=df.NoElimination(), backfill=backfill)
        scenario = df.Scenario([1, 0, 0, 0], efficacy=[1] * 4)
        plan = plan_of(cohorts=2, cohort_size=1)
        trial = df.simulate_trial(design, plan, scenario, outcomes=Clockwork(1))
        # The first patient's DLT comes on day 5, and their response is seen on day 10.
        given = [(round(one.enrolled), one.dose) for one in trial.patients]
        assert given == [(0, 10), (5, 20), (10, 10)]

    def test_with_crowded_arrivals_a_wait_ends_within_a_thirty_second_of_the_window(self):
        parts = waiting(
            lambda look, rule, moves, rising: np.where(look.here.n < 0.4, df.WAIT, moves)
        )
        design, plan = df.Design(rule=UP, **parts), plan_of(cohorts=2, cohort_size=1)
        trial = df.simulate_trial(design, plan, [0] * 4, outcomes=Clockwork(0.1))
        assert 4 - 1e-6 <= trial.patients[1].enrolled <= 4 + WINDOW / 32 + 0.1


def for_toxicity(stops):
    return part(df.StoppingRule, stops=stops, stop_reason=lambda: df.Stop.TOXICITY)


def level_2_is_closed(look, destination):
    return ~look.trials.available[:, 1]


class TestTheLastCheck:
    """Two patients have DLTs on days 5 and 8. The next arrival, and so the last look, is on 6."""

    def selected(self, **parts):
        """Whether level 1 is selected, and whether the trial counts as stopped for toxicity."""
        design = df.Design(**{"rule": STAY, "selection": selecting(1), **waiting(), **parts})
        plan = plan_of(cohorts=1, cohort_size=2)
        result = df.compare(design, plan, [1] * 4, outcomes=Clockwork(3), trials=2).results[0]
        return result.selection[0] == 100, result.stopped_toxicity == 100

    def on_two_dlts(self, kind):
        def stops(look, destination):
            return look.trials.y[:, 0] >= 2

        def closed(look):
            return levels(look, 2) & (look.trials.y[:, :1] >= 2)

        if kind == "safety":
            return {"safety": part(df.SafetyRule, too_toxic=lambda seen: seen.y >= 2)}
        if kind == "stopping":
            return {"stopping": for_toxicity(stops)}
        return {
            "safety": part(df.SafetyRule, **{kind: closed}),
            "stopping": for_toxicity(level_2_is_closed),
        }

    @pytest.mark.parametrize("kind", ["safety", "stopping", "doses_barred", "doses_eliminated"])
    def test_a_dlt_after_the_last_look_still_forbids_a_selection(self, kind):
        assert self.selected(backfill=backfilling(), **self.on_two_dlts(kind)) == (False, True)

    @pytest.mark.parametrize("kind", ["safety", "stopping"])
    def test_without_the_final_check_it_does_not(self, kind):
        assert self.selected(final_check=False, **self.on_two_dlts(kind)) == (True, False)

    @pytest.mark.parametrize("question", ["doses_eliminated", "doses_removed"])
    def test_what_the_last_look_closed_is_still_closed(self, question):
        def closed(look):
            return levels(look, 2) & (look.trials.y[:, :1] == 1)

        stop = for_toxicity(lambda look, _: ~look.trials.available[:, 1] & (look.here.y == 2))
        parts = {"safety": part(df.SafetyRule, **{question: closed}), "stopping": stop}
        assert self.selected(backfill=backfilling(), **parts) == (False, True)

    @pytest.mark.parametrize(
        "parts",
        [
            {"selection": selecting(2)},
            {"selection": selecting(1), "stopping": for_toxicity(level_2_is_closed)},
        ],
        ids=["selection", "stopping"],
    )
    def test_one_late_dlt_at_an_earlier_dose_is_judged_too(self, parts):
        safety = part(df.SafetyRule, too_toxic=lambda seen: seen.y > 0)
        design = df.Design(rule=UP, safety=safety, backfill=backfilling(), **waiting(), **parts)
        plan = plan_of(cohorts=2, cohort_size=1, start=2)
        trial = df.simulate_trial(design, plan, [0, 1, 0, 0], outcomes=Clockwork(1))
        assert (trial.outcomes, trial.selected) == ("2T 3N", None)

    def test_without_the_final_check_a_wait_puts_off_the_last_look(self):
        parts = {**self.on_two_dlts("safety"), **waiting(always(df.WAIT))}
        assert self.selected(final_check=False, **parts) == (False, True)

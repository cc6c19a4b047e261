"""Live advice under lots, memory, titration, two drugs, responses and backfill."""

import json
import warnings

import attrs
import numpy as np
import pytest
from sample_designs import BOUNDED, COIN, FILLING, GRID, LIST, RESPONSIVE, TWO_CLEAR, WALK
from support import LATE

import dosefinding as df
from dosefinding.cli import main

PLAN = df.TrialPlan(target=0.3, levels=4)
CELLS = df.TrialPlan(target=0.3, levels="2x3")

TITRATING = df.get_design("boin", titration=True)


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", df.DoseFindingWarning)
        warnings.filterwarnings("ignore", "Enrolments and DLTs after")
        yield


def options(advice):
    return [(one.level, one.size, round(one.chance, 6)) for one in advice.options]


def place(patient):
    return (patient.level, patient.level_b) if patient.level_b else patient.level


@pytest.mark.parametrize(
    ("design", "scenario", "outcomes"),
    [
        *((design, LIST, None) for design in (COIN, TWO_CLEAR, BOUNDED, RESPONSIVE, TITRATING)),
        (WALK, GRID, None),
        (attrs.evolve(WALK, titration=True, pending=df.UniformWeights()), GRID, LATE),
        (df.get_design("tite-skbd", titration=True), LIST, LATE),
        (attrs.evolve(COIN, pending=df.UniformWeights()), LIST, LATE),
        (RESPONSIVE, LIST, LATE),
        (FILLING, LIST, LATE),
        (attrs.evolve(FILLING, pending=df.UniformWeights()), LIST, LATE),
    ],
)
def test_live_advice_equals_the_simulator(design, scenario, outcomes):
    plan, backfilled = df.TrialPlan(target=0.3, cohorts=5), 0
    for trial in range(1, 6):
        record = df.simulate_trial(design, plan, scenario, outcomes=outcomes, trial=trial)
        timing = {"window": LATE.window, "looks": record.looks} if outcomes else {}
        for count, patient in enumerate(record.patients):
            before = record.patients[:count]
            if patient.cohort is not None and patient.cohort in {one.cohort for one in before}:
                continue
            day = {"on": patient.enrolled, **timing} if outcomes and before else {}
            advice = df.next_dose(design, record.plan, before, **day)
            if patient.backfill:
                backfilled += 1
                assert (advice.action, advice.backfill[-1]) == ("wait", patient.level)
                continue
            size = sum(one.cohort == patient.cohort for one in record.patients)
            assert (place(patient), size) in [one[:2] for one in options(advice)], record.outcomes
        chosen = df.select_mtd(design, record.plan, record.patients, **timing)
        assert chosen.level == record.selected
        assert {*chosen.eliminated, *chosen.barred} == {*record.eliminated}
        if outcomes is None:
            assert df.select_mtd(design, record.plan, record.outcomes).level == record.selected
    assert (backfilled > 0) == (design.backfill is not None)


def test_lots_are_drawn_only_from_a_recorded_seed():
    advice = df.next_dose(COIN, PLAN, "1NNN")
    assert (advice.action, advice.level, advice.seed) == ("draw", None, None)
    assert options(advice) == [(1, 3, 0.6), (2, 2, 0.4)]
    drawn = [df.next_dose(COIN, PLAN, "1NNN", seed=seed) for seed in range(150)]
    assert {(one.action, one.level, one.size) for one in drawn} == {
        ("stay", 1, 3),
        ("escalate", 2, 2),
    }
    assert np.mean([one.level == 2 for one in drawn]) == pytest.approx(0.4, abs=0.12)
    assert df.next_dose(COIN, PLAN, "1NNN", seed=7) == drawn[7]
    assert drawn[7].to_dict()["seed"] == 7
    assert "seed 7" in str(drawn[7])


def test_any_option_is_no_departure_and_anything_else_is():
    assert df.next_dose(COIN, PLAN, "1NNN 2NN 2NNN").warnings == ()
    with pytest.warns(df.DoseFindingWarning, match="called for level 1 or level 2"):
        df.next_dose(COIN, PLAN, "1NNN 3NNN")


def test_a_history_rebuilds_memory_and_counts_are_refused():
    levels = [df.next_dose(TWO_CLEAR, PLAN, text).level for text in ("1NNN 1NNN", "1NNT 1NNN")]
    assert levels == [2, 1]
    with pytest.raises(df.InputError, match=r"TwoClear remembers.*give the history"):
        df.next_dose(TWO_CLEAR, PLAN, df.Counts([6, 0, 0, 0], [0] * 4))


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ("", (1, 1, 1)),
        ("1N 2N", (3, 1, 1)),
        ("1N 2N 3N", (4, 3, 1)),
        ("1N 2T", (2, 2, 1)),
        ("1N 2T 2NN", (2, 3, 1)),
        ("1N 2TNN", (2, 3, 1)),
        ("1N 2TTN", (1, 3, 1)),
    ],
)
def test_titration_names_each_cohorts_size(history, expected):
    assert options(df.next_dose(TITRATING, PLAN, history)) == [expected]


def test_a_barred_dose_is_named_and_is_not_eliminated():
    advice = df.next_dose(BOUNDED, PLAN, "1NNN 2NTT 1NNN")
    assert (advice.level, advice.eliminated, advice.barred) == (1, (), (2, 3, 4))
    assert "Level 2 and every higher one are barred" in advice.reason


def test_paths_list_each_option_with_its_chance():
    steps = df.dose_paths(COIN, PLAN, "1NNN", depth=1).steps
    assert [(step.level, step.size, step.chance) for step in steps[:2]] == [
        (1, None, 0.6),
        (2, 2, 0.4),
    ]
    cohorts = {step.outcomes[0] for step in steps[2:]}
    assert cohorts == {"1NNN", "1NNT", "1NTT", "1TTT", "2NN", "2NT", "2TT"}
    for cohort in cohorts:
        listed = [step for step in steps if step.outcomes == (cohort,)]
        advice = df.next_dose(COIN, PLAN, f"1NNN {cohort}")
        assert [step.level for step in listed] == ([one.level for one in advice.options] or [None])
    with pytest.raises(df.InputError, match="no decision table: it draws lots"):
        df.decision_table(COIN, PLAN)


def test_tied_cells_are_both_named():
    advice = df.next_dose(WALK, CELLS, "1.1NNN")
    assert advice.headline == "Escalate to cell 1.2 or cell 2.1"
    assert "committee may choose" in str(advice)
    assert advice.to_dict()["options"][0]["level"] == [1, 2]
    for history in ("1.1NNN 1.2TTT", "1.1NNN 2.1TTT"):
        assert df.next_dose(WALK, CELLS, history).level == (1, 1)
    counted = df.next_dose(
        WALK, df.TrialPlan(target=0.3), df.Counts("3,3,0;0,0,0", "0,3,0;0,0,0", "1.2")
    )
    assert counted.eliminated == ((1, 2), (1, 3), (2, 2), (2, 3))
    assert counted.n == ((3, 3, 0), (0, 0, 0))


@pytest.mark.parametrize(
    ("plan", "history", "message"),
    [
        (CELLS, "1NNN", "the plan has two drugs"),
        (CELLS, "3.1NNN", "off the grid"),
        (PLAN, "1.1NNN", "has one"),
    ],
)
def test_cells_and_levels_are_not_mixed(plan, history, message):
    with pytest.raises(df.InputError, match=message):
        df.next_dose(WALK if plan is CELLS else "boin", plan, history)


def test_responses_are_read_and_futile_doses_named():
    advice = df.next_dose(RESPONSIVE, PLAN, "1NNN 2EBN")
    assert (advice.futile, advice.responses, advice.y) == ((1,), (0, 2, 0, 0), (0, 1, 0, 0))
    counts = df.Counts(advice.n, advice.y, 2, responses=advice.responses)
    assert options(df.next_dose(RESPONSIVE, PLAN, counts)) == options(advice) == [(2, 3, 1)]
    assert df.next_dose("boin", PLAN, "1EEN 2BBN").level == 1


def test_missing_responses_are_refused_and_pending_ones_awaited():
    patients = [df.Patient(name=name, level=1, dlt=False) for name in "ABC"]
    for data in (patients, df.Counts([3, 0, 0, 0], [0] * 4)):
        with pytest.raises(df.InputError, match=r"needs (each patient.s response|responses|them)"):
            df.next_dose(RESPONSIVE, PLAN, data)
    patients[0] = attrs.evolve(patients[0], response=True)
    advice = df.next_dose(RESPONSIVE, PLAN, patients)
    assert (advice.action, advice.options) == ("wait", ())
    assert "awaits B; C" in advice.reason
    with pytest.raises(df.InputError, match="column response: it is blank"):
        df.select_mtd(RESPONSIVE, PLAN, patients)


BACKFILL = """patient,cohort,level,dlt,enrolled
A,1,1,n,0
B,1,1,n,1
C,1,1,n,2
D,2,2,n,35
E,2,2,n,36
F,2,2,n,37
G,3,3,y,70
I,3,3,y,72
J,3,3,n,73
H,fill,2,n,74
"""


def without_cohorts(text):
    return "".join(",".join(np.delete(row.split(","), 1)) + "\n" for row in text.splitlines())


@pytest.mark.parametrize(
    "text", [BACKFILL, without_cohorts(BACKFILL), BACKFILL.replace("fill", "4")]
)
@pytest.mark.parametrize("design", ["boin", "skbd", "tite-boin"])
def test_a_backfill_patient_never_takes_over(tmp_path, capsys, design, text):
    (file := tmp_path / "backfill.csv").write_text(text)
    given = f"next --design {design} --target 0.3 --levels 5 --window 28 --on 110 --format json"
    with pytest.raises(SystemExit, match="0"):
        main([*given.split(), "--data", str(file)])
    advice = json.loads(capsys.readouterr().out)
    assert (advice["action"], advice["level"], advice["current_level"]) == ("deescalate", 2, 3)
    assert (advice["n"], advice["backfilled"]) == ([3, 4, 3, 0, 0], [0, 1, 0, 0, 0])
    assert any("backfill" in warning for warning in advice["warnings"])


def test_what_may_be_backfill_or_a_main_cohort_is_asked(tmp_path):
    (file := tmp_path / "unclear.csv").write_text(
        without_cohorts(BACKFILL) + "K,2,n,80\nL,2,n,81\n"
    )
    with pytest.raises(df.InputError, match=r"row 11, column backfill.*say which"):
        df.next_dose("boin", PLAN, file, window=28, on=110)
    with pytest.raises(df.InputError, match="say which"):
        df.next_dose(FILLING, PLAN, "1ENN 2NNN 1N")
    advice = df.next_dose(FILLING, PLAN, "1ENN 2NNN (1N)")
    assert (advice.level, advice.backfill, advice.trial.outcomes) == (3, (1,), "1ENN 2NNN (1N)")


def test_backfilled_patients_can_eliminate_a_dose_under_any_design():
    with pytest.warns(df.DoseFindingWarning, match="no rule for backfill"):
        advice = df.next_dose("boin", PLAN, "1NNN 2NNT 2NNN 3NNN (2TTTTT)")
    assert (advice.level, advice.eliminated) == (1, (2, 3, 4))


@attrs.frozen
class Next(df.Selection):
    def select(self, look):
        return df.Choice(look.trials.level, np.full(look.trials.y.shape, np.nan))


@attrs.frozen
class Last(Next):
    reads_last_level = True

    def select(self, look):
        return attrs.evolve(Next().select(look), level=look.trials.last_level)


@pytest.mark.parametrize(("selection", "level"), [(Next(), 3), (Last(), 2)])
def test_a_selection_sees_the_same_levels_as_in_the_engines(selection, level):
    design, plan = df.Design(rule=df.Boin(), selection=selection), attrs.evolve(PLAN, cohorts=2)
    (exact,) = df.compare([design], plan, [[0.0] * 4]).results
    assert exact.selection[level - 1] == pytest.approx(100)
    assert df.select_mtd(design, plan, "1NNN 2NNN").level == level
    assert df.select_mtd(design, plan, df.Counts([3, 3, 0, 0], [0] * 4, 2)).level == level
    with pytest.raises(df.InputError, match="level is missing"):
        df.select_mtd(design, plan, df.Counts([3, 3, 0, 0], [0] * 4))


def test_advice_from_a_rule_that_draws_its_own_lots_is_refused():
    generator = np.random.default_rng(1)
    with pytest.raises(df.InputError, match="another answer for the same trial"):
        df.next_dose(lambda trial: int(generator.random() < 0.4), PLAN, "1NNN")


def test_a_reason_names_a_level_by_its_label_once():
    plan = df.TrialPlan(target=0.3, labels="-1,1,2,3")
    reason = df.next_dose("boin:stop_if_staying=6", plan, "1NNT 1NNT").reason
    assert "would go to level 1," in reason


def test_a_start_that_the_prior_bars_is_warned_of():
    @attrs.frozen
    class OnlyTheLowest(df.SafetyRule):
        def doses_barred(self, look):
            return (look.everywhere.level > 0) & (look.trials.n.sum(axis=1) == 0)[:, None]

    design, plan = df.Design(rule=df.Boin(), safety=OnlyTheLowest()), attrs.evolve(PLAN, start=2)
    assert df.next_dose(design, PLAN, "").notes == ()
    with pytest.warns(df.DoseFindingWarning, match="starts at level 2, which the safety rule"):
        df.next_dose(design, plan, "")
    assert "bars on the prior alone" in df.compare([design], plan, [[0.1, 0.2, 0.3, 0.4]]).notes[0]


def lossy_records(design, truth, count):
    plan, options = attrs.evolve(PLAN, cohorts=6), {"outcomes": LATE, "not_evaluable": 0.3}
    return [df.simulate_trial(design, plan, truth, trial=at, **options) for at in range(1, count)]


def test_a_late_replacement_counts_in_its_own_cohort_and_moves_no_dose():
    # Earlier looks are replayed without the patients lost since, so some seem departures.
    warnings.simplefilter("ignore", df.DoseFindingWarning)
    late = 0
    for record in lossy_records("tite-boin", [0.05, 0.2, 0.4, 0.6], 12):
        cohorts = [one.cohort for one in record.patients]
        late += cohorts != sorted(cohorts)
        everyone = sorted([*record.patients, *record.left_out], key=lambda one: one.enrolled)
        chosen = df.select_mtd("tite-boin", record.plan, everyone, window=3, looks=record.looks)
        assert (chosen.level, sum(chosen.n)) == (record.selected, len(cohorts))
    assert late


def test_no_replacement_gets_a_dose_that_is_barred_on_arrival():
    design = attrs.evolve(BOUNDED, pending=df.UniformWeights())
    for record in lossy_records(design, [0.2, 0.8, 0.9, 0.9], 30):
        for patient in record.patients:
            mates = [
                one for one in (*record.patients, *record.left_out) if one.cohort == patient.cohort
            ]
            if sum(one.enrolled < patient.enrolled for one in mates) < 3:
                continue
            here = [
                one
                for one in record.patients
                if one.level == patient.level and one.enrolled < patient.enrolled
            ]
            dlts = sum(one.dlt and one.dlt_date <= patient.enrolled for one in here)
            most = len(here) + sum(one.off_study > patient.enrolled for one in record.left_out)
            assert 2 * dlts <= most

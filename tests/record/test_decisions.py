"""What a record keeps fixed: the design, each meeting's decision, and the cohorts."""

import warnings

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dosefinding import (
    Counts,
    DoseFindingWarning,
    InputError,
    Patient,
    Record,
    Scenario,
    TimeToEvent,
    TrialPlan,
    get_design,
    next_dose,
    registered,
    simulate_trial,
)

pytestmark = pytest.mark.filterwarnings("error::dosefinding.DoseFindingWarning")

PLAN = TrialPlan(target=0.3, doses="10, 20, 40, 80, 160 mg", cohorts=10)
GRID = TrialPlan(target=0.3, doses=[10, 20, 40], doses_b=[1, 2, 4], cohorts=10)


def kept(design, outcomes, plan=PLAN, **options):
    """A record with a meeting after each cohort."""
    record, cohorts = Record.new(None, design, plan, seed=1, **options), outcomes.split()
    for count in range(1, len(cohorts) + 1):
        record.decide(" ".join(cohorts[:count]))
    return Record.from_text(record.to_text())


def test_an_added_dose_leaves_the_kernels_width():
    plan, outcomes = attrs.evolve(PLAN, log_doses=True), "@10NNN @20NNN @40NNN @80NTT @40NNT"
    regridded = attrs.evolve(plan, doses=(10, 20, 40, 80, 120, 160))
    assert (
        next_dose("skbd", plan, outcomes).dose,
        next_dose("skbd", regridded, outcomes).dose,
    ) == (40, 80)
    record = kept("skbd", outcomes, plan)
    before = record.next_dose(outcomes)
    record.amend("A new tablet", add_dose=120)
    after = record.next_dose(outcomes)
    assert (after.dose, after.estimate) == (40, pytest.approx(before.estimate, abs=1e-12))
    assert after.resolved["kernel width as a ratio of doses"] == 2


def test_an_added_dose_leaves_the_reference_dose():
    plan, outcomes = (
        TrialPlan(target=0.25, doses=[10, 20, 40, 80, 160, 240]),
        "@10NNN @20NNN @40NNN",
    )
    regridded = attrs.evolve(plan, doses=(10, 20, 40, 80, 120, 160, 240))
    plain = next_dose("blrm", regridded, outcomes)
    assert (plain.dose, plain.resolved) == (80, {"reference dose": 80})
    assert "reference dose 80" in " ".join(str(plain).split())
    record = Record.new(None, "blrm", plan)
    record.amend("A new tablet", add_dose=120)
    advice = record.next_dose(outcomes)
    assert (advice.dose, advice.barred[0], advice.resolved) == (40, 4, {"reference dose": 40})


DESIGNS = [one.name for one in registered("design") if one.name != "table"]


@pytest.mark.parametrize("name", DESIGNS)
def test_every_design_comes_back_whole_and_keeps_its_estimates_when_doses_are_added(name):
    warnings.simplefilter("ignore", DoseFindingWarning)  # One plan cannot suit them all.
    design = get_design(name)
    is_grid = design.why_no_grid() is None
    record = Record.new(None, name, GRID if is_grid else PLAN, seed=1)
    outcomes = "1.1NNN 2.1NTN" if is_grid else "@10NNE @20NTE"
    before = record.decide(outcomes)
    record = Record.from_text(record.to_text())
    assert (record.design, record.design.name) == (design, name)
    if name == "pocrm":  # Its orderings are of the whole grid.
        with pytest.raises(InputError, match="depends on the whole list of doses"):
            record.amend("A new tablet", add_dose=30)
        return
    for dose in (30, 400) if is_grid else (5, 30, 400):
        record.amend("A new tablet", add_dose=dose)
    after = record.next_dose(outcomes)
    assert after.estimate == pytest.approx(before.estimate, abs=1e-9)
    assert after.overdose_probability == pytest.approx(before.overdose_probability, abs=1e-9)
    assert not [one for one in after.warnings if "departs" in one or "otherwise" in one]


def test_an_added_dose_makes_no_earlier_cohort_a_departure_and_renames_no_level():
    record = kept("boin", "1NNN 2NNN 3NNN 4NTT")
    assert record.amend("Between the two", add_dose="30 mg").changes == (
        "30 mg is added, as level 2a.",
    )
    record.amend("And another", add_dose=60)
    advice = record.decide("1NNN 2NNN 3NNN 4NTT")
    assert (advice.headline.partition(".")[0], advice.warnings) == (
        "De-escalate to level 3a (60 mg)",
        (),
    )
    assert record.next_dose("1NNN 2NNN 3NNN 4NTT 3aNNT").n == (3, 3, 0, 3, 3, 3, 0)


def test_an_elimination_stands_after_a_correction_until_it_is_reopened():
    record, corrected = kept("boin", "1NNN 2TTT"), "1NNN 2TNN 1NNN"
    with pytest.warns(DoseFindingWarning) as said:
        advice = record.decide(corrected)
    assert (advice.level, advice.eliminated) == (1, (2, 3, 4, 5))
    assert "For patient 5, the outcome is corrected from DLT to no DLT." in advice.changes
    assert any("stays eliminated, as meeting 2 decided" in str(one.message) for one in said)
    assert not any("departs" in str(one.message) for one in said)
    with pytest.warns(DoseFindingWarning, match="stays eliminated"):
        assert record.next_dose(corrected).level == 1
    with pytest.raises(InputError, match="reopen that first"):
        record.amend("Reviewed", reopen=3)
    record.amend("Reviewed", reopen="@20")
    advice = record.next_dose(corrected)
    assert (advice.level, advice.eliminated) == (2, ())
    assert record.meetings[1].eliminated == (20,)


def test_reopening_lifts_neither_an_earlier_elimination_nor_the_safety_rule():
    outcomes = "1NNN 2NNN 3TTT 2TTT 2TTT"
    with warnings.catch_warnings(action="ignore"):
        record = kept("boin", outcomes)
    record.amend("Reviewed", reopen=2)
    assert record.next_dose(outcomes).eliminated == (2, 3, 4, 5)
    with warnings.catch_warnings(action="ignore"):
        assert record.next_dose("1NNN 2NNN 3NNN 2NNN 2TNN").eliminated == (3, 4, 5)


def test_a_correction_can_eliminate_a_dose_that_the_trial_has_left():
    record = kept("boin", "1NNN 2NNN 3NNN")
    with pytest.warns(DoseFindingWarning, match="corrected from no DLT to DLT"):
        advice = record.next_dose("1NNN 2TTT 3NNN")
    assert (advice.level, advice.eliminated) == (1, (2, 3, 4, 5))


def test_an_override_needs_a_reason_is_never_to_a_closed_dose_and_is_no_departure():
    record = kept("boin", "1NNN")
    text = record.to_text()
    with pytest.raises(InputError, match="because is missing"):
        record.decide("1NNN 2NNN", give=2)
    with pytest.raises(InputError, match="is eliminated"):
        record.decide("1NNN 2TTT", give="@40", because="We are sure")
    assert record.to_text() == text
    record.decide("1NNN 2NNN", give="@20 mg", because="Grade 2 events")
    assert (record.meetings[1].level, record.meetings[1].given) == (3, 2)
    assert str(record.next_dose("1NNN 2NNN")).startswith("At meeting 2 the committee decided")
    assert record.next_dose("1NNN 2NNN 2NNN").level == 3
    with pytest.warns(DoseFindingWarning, match=r"but meeting 2 gave level 2 \(20 mg\)"):
        record.next_dose("1NNN 2NNN 3NNN")


def test_paths_start_from_the_dose_that_the_committee_gave():
    record = Record.new(None, "boin", PLAN)
    record.decide("1NNN", give=1, because="Caution", date="2026-05-01")
    steps = record.dose_paths("1NNN", depth=1).steps
    assert [(one.outcomes, one.level) for one in steps[:2]] == [((), 1), (("1NNN",), 2)]
    with pytest.raises(InputError, match="meeting 1 was on 2026-05-01"):
        record.decide("1NNN 1NNN", date="2026-01-01")


def test_the_same_data_make_no_second_meeting():
    record = kept("boin", "1NNN")
    assert "no meeting is added" in record.decide(" 1 nnn").summary
    with pytest.raises(InputError, match="--reconvene"):
        record.decide("1NNN", give=1, because="Second thoughts")
    assert len(record.meetings) == 1
    record.amend("New safety letter", reconvene=True)
    record.decide("1NNN", give="stop", because="Second thoughts")
    assert (record.meetings[1].decision, record.meetings[1].given) == ("Stop", None)


def dated(*rows):
    return [Patient(name=f"P{n}", dose=d, dlt=t, enrolled=e) for n, (d, t, e) in enumerate(rows, 1)]


def test_longer_follow_up_is_new_data_and_an_earlier_day_is_refused():
    record = Record.new(None, "tite-boin", PLAN, window=28)
    patients = dated((10, False, 0), (10, False, 10), (10, False, 11))
    assert [record.decide(patients, on=day).action for day in (30, 30, 38.5)] == [
        "wait",
        "wait",
        "escalate",
    ]
    assert len(record.meetings) == 2
    assert record.meetings[1].changes == ("For P2, the outcome is now known: no DLT.",)
    with pytest.raises(InputError, match="give that day or later"):
        record.decide(patients, on=35)
    with pytest.raises(InputError, match="the record has 28"):
        record.next_dose(patients, on=50, window=21)


def test_a_patient_who_vanishes_is_an_error_and_one_left_out_renumbers_no_cohort():
    patients = [Patient(name=f"P{n}", dose=10 * (1 + n // 3), dlt=False) for n in range(6)]
    record = Record.new(None, "boin", PLAN)
    record.decide(patients[:3]), record.decide(patients)
    with pytest.raises(InputError, match="Meeting 2 counted P1, who is not in these data"):
        record.next_dose(patients[:1] + patients[2:])
    with pytest.raises(InputError, match="counts do not"):
        record.next_dose(Counts([3, 3, 0, 0, 0], [0] * 5, level=2))
    patients[1] = attrs.evolve(patients[1], evaluable=False)
    patients[2] = attrs.evolve(patients[2], dose=20)
    with pytest.warns(DoseFindingWarning, match="corrected") as said:
        advice = record.next_dose(patients)
    assert [one.cohort for one in advice.trial.patients] == [1, 1, 2, 2, 2]
    assert (advice.n[:2], advice.level, len(said)) == ((1, 4), 3, 2)


def test_a_patient_who_was_entered_late_is_counted_with_a_warning():
    record = Record.new(None, "boin", PLAN, window=28)
    patients = dated((10, False, 0), (10, False, 1), (10, False, 2), (20, False, 40))
    with warnings.catch_warnings(action="ignore"):
        record.decide(patients, on=70)
    late = Patient(name="late", dose=10, dlt=True, enrolled=3, dlt_date=9)
    with pytest.warns(DoseFindingWarning) as said:
        advice = record.next_dose([*patients[:3], late, patients[3]], on=70)
    assert (advice.n[:2], advice.y[0], advice.current_level) == ((4, 1), 1, 2)
    assert "is counted in cohort 1" in str(said[0].message)


def test_the_size_and_the_settings_change_from_their_amendment_on():
    record = kept("boin", "1NNN 2NTN", attrs.evolve(PLAN, cohorts=2))
    assert record.meetings[1].action == "stop"
    with pytest.raises(InputError, match="6 are enrolled"):
        record.amend("Fewer", cohorts=1)
    with pytest.raises(InputError, match="changes nothing"):
        record.amend("The same", cohorts=2)
    record.amend("More, and a lower target", cohorts=4, settings={"target": 0.2, "cutoff": 0.9})
    record = Record.from_text(record.to_text())
    advice = record.decide("1NNN 2NTN")
    assert (advice.action, record.design.safety.cutoff, advice.warnings) == ("deescalate", 0.9, ())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"add_dose": 20.1}, "within 1%"),
        ({"add_dose": "30 g"}, "give it in mg"),
        ({"add_dose": 100}, "above an eliminated dose"),
        ({"add_dose_b": 3}, "no second drug"),
        ({"reopen": 1}, "no meeting has closed"),
        ({"settings": {"doses": "1,2"}}, "--add-dose"),
        ({"settings": {"cutof": 0.9}}, "Did you mean 'cutoff'"),
        ({"settings": {"window": "soon"}}, "window"),
        ({"settings": {"rule": "mine.py:Rule"}}, "code cannot be run"),
    ],
)
def test_an_amendment_that_cannot_work_is_refused(changes, message):
    record = kept("boin", "1NNN 2TTT")
    with pytest.raises(InputError, match=message):
        record.amend("A reason", **changes)
    assert record.amendments == ()


def test_a_second_stage_keeps_its_arms_and_its_blocks_after_a_correction():
    first, plan = "1NNN 2NNE 3NTE 3ENN", attrs.evolve(PLAN, cohorts=4)
    record = kept("boin:then=randomised", first, plan)
    order = record.next_dose(first).stage.order
    begun = f"{first} {order[0]}N"
    assert record.decide(begun).stage.order == order[1:]
    corrected = begun.replace("3NTE 3ENN", "3NTT 3TTN")
    with warnings.catch_warnings(action="ignore"):
        assert next_dose(record.design, plan, corrected).stage.arms == (1, 2)
        stage = record.next_dose(corrected).stage
    assert (stage.arms, stage.order) == ((2, 3), order[1:])
    with pytest.raises(InputError, match="arms are fixed"):
        record.amend("Too late", add_dose=30)


def test_software_that_would_have_advised_otherwise_is_named():
    moves = [1]

    def rule(trial):
        return moves[0]

    record = Record.new(None, rule, PLAN)
    record.decide("1NNN")
    with pytest.raises(InputError, match="--design"):
        Record.from_text(record.to_text())
    with pytest.raises(InputError, match="not the record's design, since its rule"):
        Record.from_text(record.to_text(), "boin")
    moves[0] = 0
    with pytest.warns(DoseFindingWarning, match='At meeting 1.*otherwise: "Stay at level 1'):
        assert Record.from_text(record.to_text(), rule).next_dose("1NNN 2NNN").level == 2


def as_known(patient, now):
    has_dlt = patient.dlt_date is not None and patient.dlt_date <= now
    gone = patient.off_study is not None and patient.off_study <= now
    is_over = patient.enrolled + 1 <= now + 1e-9 and patient.off_study is None
    return attrs.evolve(
        patient,
        dlt=True if has_dlt else False if is_over else None,
        dlt_date=patient.dlt_date if has_dlt else None,
        response=patient.response if is_over else None,
        evaluable=not gone,
        off_study=patient.off_study if gone else None,
    )


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    design=st.sampled_from(
        [
            *("skbd", "tite-boin", "bf-boin", "k-in-a-row", "boin:titration=true", "3+3", "utpi"),
            *("ins-skbd", "tite-skbd:stop_if_full=9", "u-boin:n_switch=6"),
            "boin:then=randomised,then.n_per_arm=6",
        ]
    ),
    losses=st.sampled_from([0, 0.15]),
    trial=st.integers(1, 1000),
)
def test_a_record_of_a_trial_that_follows_its_design_changes_no_advice(design, losses, trial):
    plan, rates = attrs.evolve(PLAN, cohorts=5), [0.02, 0.1, 0.5, 0.6, 0.7]
    truth = Scenario(rates, efficacy=None if design == "ins-skbd" else [0.3] * 5)
    timing = {"outcomes": TimeToEvent(1, 3), "not_evaluable": losses, "trial": trial}
    simulated = simulate_trial(design, plan, truth, **timing)
    patients = sorted((*simulated.patients, *simulated.left_out), key=lambda one: one.enrolled)
    firsts = {one.cohort: one.enrolled for one in reversed(patients) if one.cohort}
    days = sorted({*firsts.values(), *simulated.looks} - {0.0})
    record = Record.new(None, design, plan, window=1, seed=3)
    with warnings.catch_warnings(action="ignore"):
        for now in days:
            known = [as_known(one, now) for one in patients if one.enrolled < now]
            looks = [day for day in simulated.looks if day < now]
            plain = next_dose(design, plan, known, window=1, on=now, looks=looks, seed=3)
            advice = record.decide(known, on=now)
            fields = ("action", "level", "size", "eliminated", "futile", "n", "stage")
            assert [getattr(advice, name) for name in fields] == [getattr(plain, f) for f in fields]
            assert set(advice.warnings) <= set(plain.warnings)
        selected = Record.from_text(record.to_text()).select_mtd(patients)
    assert selected.level == simulated.selected
    assert not [one for one in selected.warnings if "own counts" not in one]
    assert np.sum(selected.n) == len(simulated.patients)

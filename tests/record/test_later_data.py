"""Data that are replaced, sorted anew or corrected after a meeting, and decisions that stand."""

import datetime

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dosefinding import InputError, Patient, Record, TrialPlan, next_dose

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

PLAN = TrialPlan(target=0.3, doses=[10, 20, 40, 80], cohorts=8)
FIRST_STAGE = "1NNN 2NNN 3NTN 3NNN"


def patients(text, labelled=False):
    """Cohorts such as "10:aN,bT,cX", where a is a name and X is not evaluable."""
    return [
        Patient(
            name=one[0],
            dose=float(cohort.split(":")[0]),
            dlt=None if one[1] == "X" else one[1] == "T",
            evaluable=one[1] != "X",
            cohort=number if labelled else None,
        )
        for number, cohort in enumerate(text.split(), 1)
        for one in cohort.split(":")[1].split(",")
    ]


def after(data, design="boin", plan=PLAN, **options):
    record = Record.new(None, design, plan, seed=1)
    record.decide(data, **options)
    return record


def with_one(data, name, **changes):
    return [attrs.evolve(one, **changes) if one.name == name else one for one in data]


@pytest.mark.parametrize("design", ["boin", "3+3", "crm"])
@pytest.mark.parametrize("later", ["20:eN,fX,gX", "20:eN,fN,gN", "20:eN,fT,gN 20:hN,iN,jN"])
def test_the_size_of_a_replacement_is_not_that_of_the_next_cohort(design, later):
    plan = attrs.evolve(PLAN, cohorts=None)
    record, data = after(patients("10:aN,bN,cX"), design, plan), patients(f"10:aN,bN,cX,dN {later}")
    assert record.meetings[0].size == 1
    ours, plain = record.next_dose(data), next_dose(design, plan, data)
    assert (ours.dose, ours.size, ours.warnings) == (plain.dose, plain.size, plain.warnings)


@settings(max_examples=25)
@given(st.permutations(patients("10:aN,bN,cN 20:dN,eN,fN 40:gT,hT,iN 20:jN,kT,lN", True)))
def test_rows_in_any_order_give_the_advice_of_the_true_order(data):
    advice = after(patients("10:aN,bN,cN 20:dN,eN,fN", True)).next_dose(data)
    assert advice.trial.outcomes.count(" ") == 3
    assert (advice.current_level, advice.dose) == (2, 40)


def test_new_rows_amid_the_old_are_placed_only_if_they_had_the_dose_that_was_given():
    record = after(patients("10:aN,bN,cN 20:dN,eN,fN 40:gT,hT,iN"))
    advice = record.next_dose(patients("10:aN,bN,cN 20:dN,eN,fN,jN,kT,lT 40:gT,hT,iN"))
    assert (advice.current_level, advice.dose) == (2, 20)
    assert "not in the record's order" in advice.warnings[0]
    with pytest.raises(InputError, match="nothing shows when this new patient came"):
        record.next_dose(patients("10:aN,bN,cN,jN 20:dN,eN,fN 40:gT,hT,iN"))


def test_a_corrected_dose_leaves_the_latest_cohort_short():
    data = patients("10:aN,bN,cN 20:dN,eN,fN")
    advice = after(data).next_dose(with_one(data, "d", dose=10))
    assert (advice.current_level, advice.assumes_complete) == (2, True)
    assert any("has 2 of the plan's 3" in warning for warning in advice.warnings)


def test_a_corrected_mark_for_backfill_is_followed_and_listed():
    data = patients("10:aN,bN,cN 20:dN,eN,fN")
    record, corrected = after(data), with_one(data, "e", backfill=True)
    advice = record.decide(corrected)
    assert advice.assumes_complete
    assert "corrected from a main cohort to outside" in advice.changes[0]
    assert [one.cohort for one in record.meetings[1].patients] == [1, 1, 1, 2, 0, 2]
    with pytest.raises(InputError, match="main cohort 2"):
        record.next_dose(with_one(with_one(corrected, "d", backfill=True), "f", backfill=True))


def test_a_cohort_that_is_wholly_lost_is_replaced_under_an_up_and_down_design():
    day = datetime.date(2026, 1, 5)
    first = Patient(name="a", dose=10, dlt=False, enrolled=day)
    second = Patient(name="b", dose=10, dlt=None, enrolled=day + datetime.timedelta(32))
    record = after([first, second], "biased-coin", window=28, on="2026-02-10")
    lost = attrs.evolve(second, evaluable=False, off_study=datetime.date(2026, 2, 17))
    advice = record.next_dose([first, lost], on="2026-03-08")
    assert (advice.dose, advice.size) == (10, 1)


def test_the_committees_stop_stands_until_it_gives_a_dose():
    record = after("1NNN 2NNN", give="stop", because="A death")
    record.amend("More patients", cohorts=9)
    assert '"Stop", because: A death. That stands' in record.next_dose("1NNN 2NNT").overridden
    assert "decided to stop" in record.next_dose("1NNN 2NNN 3N").warnings[0]
    record.decide("1NNN 2NNT")
    assert (record.meetings[1].decision, record.meetings[1].because) == ("Stop", "A death")
    record.decide("1NNN 2NNN", give=3)
    assert not record.next_dose("1NNN 2NNN").overridden


def test_an_override_is_shown_until_its_cohort_begins():
    record = after("1NNN 2NNN", give=2, because="Two grade 2 events")
    assert "Two grade 2 events" in record.next_dose("1NNT 2NNN").overridden
    assert not record.next_dose("1NNN 2NNN 2NNN").overridden


def test_a_second_stages_final_check_is_recorded_and_its_arms_and_size_hold():
    plan = attrs.evolve(PLAN, cohorts=4)
    record = after(f"{FIRST_STAGE} 3NTTTTTT", "boin:then=expansion,then.n_per_arm=7", plan)
    assert record.meetings[0].eliminated == (40,)
    assert record.select_mtd(f"{FIRST_STAGE} 3NTTTTTN").level is None
    record = after(FIRST_STAGE, "boin:then=expansion,then.n_per_arm=3", plan)
    with pytest.raises(InputError, match="no places left"):
        record.decide(f"{FIRST_STAGE} 3NNN", give=3, because="The sponsor wants more")
    with pytest.raises(InputError, match="its arms are fixed"):
        record.amend("Compare doses", settings={"then": "randomised"})
    record.amend("More patients", settings={"then.n_per_arm": 6})
    selected = record.select_mtd(f"{FIRST_STAGE} 3NNN")
    assert all(estimate > 0 for estimate in selected.estimates[:3])


def test_cells_in_their_old_numbers_are_refused_once_a_dose_is_added():
    record = after(
        "1.1NNN 2.1NNN", "comb-boin", TrialPlan(target=0.3, doses=[10, 20], doses_b=[1, 2])
    )
    record.amend("A new tablet", add_dose=15)
    with pytest.raises(InputError, match=r"this patient's cell is .*3\.1"):
        record.next_dose("1.1NNN 2.1NNN")
    assert record.next_dose("1.1NNN 3.1NNN").changes == ("Nothing has changed.",)


@pytest.mark.parametrize(
    ("text", "level"),
    [("2bNNN", 3), ("2b NNN", 3), ("2 BNN", 2), ("2BNN", None)],
)
def test_a_label_that_ends_in_an_outcomes_letter(text, level):
    plan = TrialPlan(target=0.3, labels=["1", "2", "2b"])
    if level is None:
        with pytest.raises(InputError, match="put a space after the label"):
            next_dose("boin", plan, text)
    else:
        assert next_dose("boin", plan, text).current_level == level


def test_an_amendment_is_checked_against_the_trial_so_far():
    record = after("1NNN 2NNN 3NNN", "skbd", date="2026-05-01")
    with pytest.raises(InputError, match="8 patients, and 9 are enrolled"):
        record.amend("Smaller cohorts", settings={"cohort_size": 1})
    with pytest.raises(InputError, match="meeting 1 was on 2026-05-01"):
        record.amend("Too early", cohorts=9, date="2025-01-01")
    changes = record.amend("Another scale", settings={"log_doses": True}).changes
    assert changes[-1].startswith("With that, the kernel width")


def test_a_meeting_without_patients_has_the_day_that_was_named():
    assert after("", window=28, on="2026-01-05").meetings[0].date == "2026-01-05"


def test_a_cohort_that_a_correction_left_short_is_filled_under_its_label():
    record = after(data := patients("10:aN,bN,cN 20:dN,eN,fN", True))
    record.decide(corrected := with_one(data, "f", dose=10))
    late = Patient(name="g", dose=20, dlt=True, cohort=2)
    advice = record.next_dose([*corrected, late])
    assert (advice.dose, advice.assumes_complete, advice.warnings) == (20, False, ())


def test_an_override_stands_until_a_patient_is_new_whatever_a_change_says():
    data = [Patient(name="a is new, at site 2", dose=10, dlt=False), *patients("10:bN,cN")]
    record = after(data, give=1, because="Two grade 2 events")
    assert record.next_dose(with_one(data, data[0].name, dlt=True)).overridden
    assert not record.next_dose([*data, *patients("10:dN,eN,fN")]).overridden

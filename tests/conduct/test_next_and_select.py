import datetime as dt
import warnings

import attrs
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.stats import beta
from support import DOSES, LATE, PLAN, TRUTH, logged, seeds, trials

import dosefinding as df

FIVE = df.TrialPlan(target=0.3, levels=5)
EXAMPLE = df.Counts((3, 6, 9, 3, 0), (0, 1, 2, 2, 0), 3)
COMPLETE = [
    "keyboard",
    "skbd",
    "boin:stop_if_staying=6",
    "3+3",
    "ins-skbd",
    "ins-skbd:as_published=true",
]
TIMED = ["tite-keyboard", "tite-skbd", "tite-boin", "tite-skbd:as_published=true", "skbd"]
TIMED += [
    "tite-skbd:insertion=kernel-insertion",
    "tite-keyboard:pending=piecewise,thirds=0.1,0.2,0.7",
]
for plugin in {"crm", "adm"} & {entry.name for entry in df.registered("design")}:
    COMPLETE.append(plugin)
    TIMED.append(plugin.replace("crm", "tite-crm"))
COMPLETE.sort()
TIMED.sort()
pytestmark = pytest.mark.filterwarnings(
    "error::dosefinding.DoseFindingWarning", "ignore:.*eliminated on its own counts"
)


def day(number):
    return dt.date(2026, 1, 1) + dt.timedelta(days=number)


def patient(level, enrolled, dlt=False, after=None, **more):
    when = None if after is None else day(enrolled + after)
    return df.Patient(level=level, dlt=dlt, enrolled=day(enrolled), dlt_date=when, **more)


def as_known(patients, now, window):
    """The records as they stood at a time."""
    return [
        p
        if (p.dlt_date if p.dlt else p.enrolled + window) <= now + 1e-9
        else attrs.evolve(p, dlt=None, dlt_date=None)
        for p in patients
    ]


@pytest.mark.parametrize("design", COMPLETE)
@settings(max_examples=8)
@given(case=trials(), seed=seeds)
def test_next_and_select_follow_a_simulated_trial(design, case, seed):
    plan, truth = case
    record = df.simulate_trial(design, plan, truth, seed=seed)
    cohorts = record.outcomes.split()
    for number in range(len(cohorts)):
        earlier = [p for p in record.patients if p.cohort <= number]
        coming = record.patients[len(earlier)]
        for data in (earlier, " ".join(cohorts[:number])):
            advice = df.next_dose(design, plan, data)
            assert (advice.level, advice.dose) == (coming.level, pytest.approx(coming.dose))
    assert df.next_dose(design, plan, record.patients).action == "stop"
    assert df.select_mtd(design, plan, record.outcomes).level == record.selected


@pytest.mark.parametrize("design", TIMED)
@settings(max_examples=6)
@given(case=trials(cohorts=5), seed=seeds)
def test_next_and_select_follow_a_simulated_trial_with_late_outcomes(design, case, seed):
    plan, truth = case
    record = df.simulate_trial(design, plan, truth, outcomes=LATE, seed=seed)
    starts = {p.cohort: p for p in reversed(record.patients)}
    for now in sorted({*record.looks, *(p.enrolled for p in starts.values())} - {0}):
        earlier = as_known([p for p in record.patients if p.enrolled < now], now, 3)
        looks = [look for look in record.looks if look < now]
        advice = df.next_dose(design, plan, earlier, window=3, on=now, looks=looks)
        coming = [p for p in starts.values() if p.enrolled == now]
        if coming:
            assert (advice.level, advice.dose) == (coming[0].level, pytest.approx(coming[0].dose))
        elif now < max(record.looks[-1], record.patients[-1].enrolled):
            assert advice.action == "wait"
            assert all(look < advice.wait_until + 1e-9 for look in [*looks, now])
        else:
            assert advice.action == "stop"
    chosen = df.select_mtd(design, plan, record.patients, window=3, looks=record.looks)
    assert chosen.level == record.selected


def test_a_simulated_trial_is_one_of_the_comparisons():
    run = logged("ins-skbd", DOSES, TRUTH, LATE, count=9, seed=4)
    record = df.simulate_trial("ins-skbd", DOSES, TRUTH, outcomes=LATE, seed=4, trial=9)
    assert [p.dose for p in record.patients] == run.log.dose[:, 8].tolist()
    assert [p.enrolled for p in record.patients] == run.log.enrolled[:, 8].tolist()


def test_the_papers_example():
    keyboard, skbd = (df.next_dose(design, PLAN, EXAMPLE) for design in ("keyboard", "skbd"))
    assert (keyboard.action, keyboard.level, keyboard.dose) == ("escalate", 4, None)
    assert (skbd.action, skbd.level) == ("stay", 3)
    strongest = next(key for key in keyboard.keys if key.is_strongest)
    assert (strongest.low, strongest.high) == (0.15, 0.25)
    assert strongest.probability == pytest.approx(beta.cdf(0.25, 3, 8) - beta.cdf(0.15, 3, 8))
    assert f"{strongest.probability:.3f}" in keyboard.reason
    assert keyboard.weights is None
    assert sum(skbd.weights) == pytest.approx(1)


def test_an_elimination_holds_after_a_departure():
    plan = df.TrialPlan(target=0.25, levels=5)
    with pytest.warns(df.DoseFindingWarning, match="Cohort 1 departs.*starts at level 1"):
        advice = df.next_dose("boin", plan, "2TTT 1NNN")
    assert (advice.action, advice.level, advice.eliminated) == ("stay", 1, (2, 3, 4, 5))
    assert "0.9961, above the cutoff 0.95" in advice.reason
    with pytest.warns(df.DoseFindingWarning, match="Cohort 3 departs.*eliminated"):
        sized = attrs.evolve(plan, cohort_size=(3, 3, 12))
        assert df.next_dose("boin", sized, "1NNN 2TTT 2NNNNNNNNNNNN").level == 1
    with pytest.warns(df.DoseFindingWarning, match="should have stopped"):
        sized = attrs.evolve(plan, cohort_size=(3, 12))
        assert df.next_dose("boin", sized, "1TTT 1NNNNNNNNNNNN").action == "stop"


def test_a_last_cohort_that_eliminates_its_dose_keeps_it_from_being_selected():
    outcomes = "1NNN 2NNT 2NTT 1NNN 2TTN"
    assert df.select_mtd("boin:cutoff=1", FIVE, outcomes).level == 2
    chosen = df.select_mtd("boin", FIVE, outcomes)
    assert (chosen.level, chosen.eliminated, chosen.estimates[1]) == (1, (2, 3, 4, 5), None)


def test_selection_gives_intervals_and_overdose_probabilities():
    chosen = df.select_mtd("boin", DOSES, df.Counts((3, 6, 15, 6, 0), (0, 1, 4, 3, 0)))
    assert (chosen.level, chosen.dose) == (3, 25)
    assert (chosen.lower[2], chosen.upper[2]) == pytest.approx(beta.interval(0.95, 4.05, 11.05))
    assert chosen.overdose_probability[3] == pytest.approx(beta.sf(0.3, 3.05, 3.05))
    assert chosen.estimates[2:] == pytest.approx((4.05 / 15.1, 0.5, None))
    assert df.select_mtd("skbd", FIVE, "").level is None
    assert df.select_mtd("skbd", FIVE, "1TTT").level is None


def test_three_plus_three_expands_the_top_dose():
    plan = df.TrialPlan(target=0.3, levels=2)
    advice = df.next_dose("3+3", plan, "1NNN 2NNN")
    assert (advice.action, advice.level) == ("stay", 2)
    assert df.next_dose("3+3", plan, "1NNN 2NNN 2NTN").action == "stop"
    assert df.next_dose("3+3:expand=false", plan, "1NNN 2NNN").action == "stop"


def test_a_sample_size_applies_only_if_cohorts_is_given():
    outcomes = " ".join(["1NNT"] * 12)
    assert df.next_dose("boin", FIVE, outcomes).action == "stay"
    assert df.next_dose("boin", attrs.evolve(FIVE, cohorts=12), outcomes).action == "stop"
    assert df.next_dose("boin", attrs.evolve(FIVE, cohorts=13), outcomes).action == "stay"


def test_every_form_of_input_gives_the_same_advice(tmp_path):
    frame = pd.DataFrame(
        {"patient": list("abcdef"), "dose": [5] * 3 + [15.01] * 3, "dlt": [0, 0, 0, 0, 1, 0]}
    )
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_csv(tmp_path / "a.tsv", index=False, sep="\t")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    forms = ["1nnn2ntn", " 1 NNN, 2NTN ", "@5NNN @15NTN", frame, *tmp_path.iterdir()]
    forms.append(df.Counts((3, 3, 0, 0, 0), (0, 1, 0, 0, 0), 2))
    expected = df.next_dose("skbd", DOSES, "1NNN 2NTN").to_dict()
    assert (expected["action"], expected["dose"]) == ("stay", 15)
    assert [df.next_dose("skbd", DOSES, form).to_dict() | {"read": None} for form in forms] == [
        expected
    ] * len(forms)


def test_a_trial_not_yet_begun_starts_at_the_plans_level():
    for data in ("", [], df.Counts((0,) * 5, (0,) * 5)):
        advice = df.next_dose("skbd", attrs.evolve(DOSES, start=2), data)
        assert (advice.action, advice.level, advice.dose) == ("stay", 2, 15)


def test_a_wait_says_when_it_ends():
    patients = [patient(1, 0, None), patient(1, 4, None), patient(1, 9, False)]
    for design, end in (("tite-skbd", 32), ("tite-boin", 32), ("skbd", 37)):
        advice = df.next_dose(design, FIVE, patients, window=28, on=day(20))
        assert (advice.action, advice.level, advice.wait_until) == ("wait", None, day(end))
        assert advice.pending == (3, 0, 0, 0, 0)
        known = [attrs.evolve(p, dlt=False) for p in patients]
        actions = [
            df.next_dose(design, FIVE, known, window=28, on=day(d)).action for d in (end - 1, end)
        ]
        assert actions == ["wait", "escalate"]


def test_patients_enrolled_today_are_no_reason_to_deescalate():
    patients = [patient(level, start) for level, start in ((1, 0), (2, 40)) for _ in range(3)]
    assert df.next_dose("tite-keyboard", FIVE, patients, window=28, on=day(40)).action == "wait"


def test_an_elimination_at_a_recorded_look_holds():
    """On day 8, 3 DLTs in little follow-up eliminate level 1. By day 60 it would look tolerable."""
    patients = [patient(1, 0, True, 5 + at) for at in range(3)] + [patient(1, 1) for _ in range(3)]
    plan = attrs.evolve(FIVE, cohort_size=6)
    assert (
        "as an earlier look"
        in df.next_dose("tite-keyboard", plan, patients, window=50, on=day(8)).reason
    )
    options = {"window": 50, "on": day(60)}
    assert df.next_dose("tite-keyboard", plan, patients, **options).action == "stay"
    assert df.next_dose("tite-keyboard", plan, patients, looks=[day(8)], **options).action == "stop"


@pytest.mark.parametrize(("first_day", "hour"), [(0, 14), (9, 0)])
def test_a_look_sees_all_of_its_day(first_day, hour):
    """The DLTs come in the afternoon of the look, or on the very day that the cohort began."""
    late = dt.datetime.combine(day(9), dt.time(hour))
    patients = [attrs.evolve(patient(1, first_day, True), dlt_date=late)] * 3 + [patient(1, 9)] * 3
    options = {"plan": attrs.evolve(FIVE, cohort_size=6), "data": patients, "window": 28}
    assert df.next_dose("tite-keyboard", on=day(9), **options).action == "stop"
    assert df.next_dose("tite-keyboard", on=day(40), **options).action == "stay"
    assert df.next_dose("tite-keyboard", on=day(40), looks=[day(9)], **options).action == "stop"


def test_what_is_dated_after_the_day_is_hidden_and_said_to_be():
    patients = [patient(1, 0, True, 20), patient(1, 1), patient(1, 2), patient(1, 30)]
    with pytest.warns(
        df.DoseFindingWarning, match="after 2026-01-11 are not used: Patient 4; Patient 1"
    ):
        advice = df.next_dose("tite-skbd", FIVE, patients, window=28, on="2026-01-11")
    assert (advice.n[0], advice.y[0], advice.trial.outcomes) == (3, 0, "1???")


@pytest.mark.parametrize(
    ("design", "data", "options", "words"),
    [
        ("skbd", "1NNN 3NNN", {}, "Cohort 2 departs.*called for level 2"),
        ("skbd", "1NNN 2NN", {}, "2 of the plan's 3"),
        ("boin", [patient(1, at) for at in range(3)], {}, "enrolment dates are not used"),
        ("boin", "1NNN 2TTTNNN 1NNN", {}, "Cohort 2 has 6 patients, and the plan has 3"),
        ("ins-skbd", df.Counts((3, 3, 0, 0, 0), (0, 2, 0, 0, 0), 2), {}, "taken as planned ones"),
        ("ins-skbd", "@5NNN @15TTN @12NNN", {}, "called for a new dose, 10.4"),
        ("ins-skbd", "@5NNN @12NNN", {}, "called for dose 15"),
        (
            "skbd",
            [patient(1 + at // 3, at) for at in range(6)],
            {"window": 28, "on": day(50)},
            "should have waited",
        ),
        (
            "skbd",
            [patient(1, 5), patient(1, 0), patient(1, 6)],
            {"window": 28, "on": day(50)},
            "Patient 2 was enrolled before",
        ),
        ("tite-skbd", [patient(1, 0, True)] * 3, {"window": 28, "on": day(9)}, "no dlt_date"),
    ],
)
def test_what_a_committee_should_know_is_warned_of(design, data, options, words):
    with warnings.catch_warnings(action="always"), pytest.warns(df.DoseFindingWarning, match=words):
        df.next_dose(design, DOSES, data, **options)


def test_a_rounded_record_of_an_inserted_dose_is_no_departure():
    assert df.next_dose("ins-skbd", DOSES, "@5NNN @15TTN @10.45NTN").doses[1] == 10.45


HEADER = "patient,dose,dlt,enrolled,dlt_date\n"
TIMES = {"window": 28, "on": "2026-03-01"}


@pytest.mark.parametrize(
    ("design", "rows", "options", "words"),
    [
        ("skbd", "a,5,0,,\nA,5,0,,", {}, "row 3, column patient: 'A' is also in .*row 2"),
        ("skbd", "a,5,,,", {}, "row 2, column dlt: it is blank, which is never read as no DLT"),
        ("skbd", "a,12,0,,", {}, "row 2, column dose: 12 is not among.*inserts none"),
        ("ins-skbd", "a,5,0,,\nb,99,0,,", {}, "row 3, column dose.*none above 67.5"),
        ("ins-skbd:dose_step=5", "a,5,0,,\nb,12,0,,", {}, "row 3, column dose.*limits"),
        ("tite-skbd", "a,5,,2026-01-01,", TIMES, "row 2, column dlt.*closed at 2026-01-29"),
        ("tite-skbd", "a,5,1,2026-02-10,2026-02-09", TIMES, "column dlt_date.*before enrolment"),
        ("tite-skbd", "a,5,1,2026-01-01,2026-02-09", TIMES, "column dlt_date.*after the window"),
        ("tite-skbd", "a,5,0,2026-02-01,2026-02-09", TIMES, "column dlt: it is no, but"),
        ("tite-skbd", "a,5,0,2026-02-01,\nb,5,0,,", TIMES, "row 3, column enrolled: it is blank"),
        ("tite-skbd", "a,5,0,2026-02-01,", {"window": 28}, "on is missing"),
        ("tite-skbd", "a,5,0,2026-02-01,", {"on": "2026-03-01"}, "window is missing"),
        ("tite-skbd", "a,5,0,2026-02-01,", {"window": 28, "on": 40}, "given as dates"),
        (
            "tite-skbd",
            "a,5,0,2026-02-01,",
            {"window": 28, "on": "03/04/2026"},
            "such as 2026-03-01",
        ),
        ("tite-skbd", "a,5,0,,", TIMES, "no enrolment dates"),
    ],
)
def test_impossible_records_are_refused_by_row_and_column(tmp_path, design, rows, options, words):
    (tmp_path / "patients.csv").write_text(HEADER + rows)
    with pytest.raises(df.InputError, match=words):
        df.next_dose(design, DOSES, tmp_path / "patients.csv", **options)


def test_selection_refuses_pending_patients():
    with pytest.raises(df.InputError, match="complete by 2026-01-29"):
        df.select_mtd("tite-skbd", FIVE, [patient(1, 0)] * 3, window=28, on=day(5))


@pytest.mark.parametrize(("design", "cohorts"), [("3+3", None), ("boin", 4)])
def test_selection_warns_until_the_trial_has_ended(design, cohorts):
    plan = attrs.evolve(FIVE, cohorts=cohorts)
    with pytest.warns(df.DoseFindingWarning, match="has not ended: after these 9 patients"):
        df.select_mtd(design, plan, "1NNN 2NNN 3TTT")
    assert df.select_mtd(design, plan, "1NNN 2NNN 3TTT 2NNT").level == 2


@pytest.mark.parametrize(
    ("design", "others", "words"),
    [
        ("tite-boin", 3, f"free of DLT, Pr(DLT rate > 0.3) is {beta.sf(0.3, 4, 4):.4f}, not above"),
        ("tite-keyboard", 2, "the safety check needs 3 patients and counts 2"),
    ],
)
def test_a_dose_kept_past_the_cutoff_is_explained(design, others, words):
    patients = [patient(1, 0, True, 1)] * others + [patient(1, 1)] * others
    plan = attrs.evolve(FIVE, cohort_size=2 * others)
    advice = df.next_dose(design, plan, patients, window=28, on=day(2))
    assert (advice.overdose_probability > 0.95, advice.eliminated) == (True, ())
    assert words in advice.reason


def test_the_day_may_be_spelt_as_in_a_file(cli, tmp_path):
    (tmp_path / "p.csv").write_text(
        HEADER + "a,5,0,2026-04-01,\nb,5,0,2026-04-02,\nc,5,0,2026-04-02,"
    )
    command = f"next --design boin --target 0.3 --doses 5,9 --window 28 --data {tmp_path / 'p.csv'}"
    for spelt in (["3 April 2026"], ["29/04/2026"], ["03/04/2026", "--date-order", "day-first"]):
        assert "Wait, until 2026-04-30" in cli(command, "--on", *spelt).out
    assert "Escalate" in cli(command, "--on", "05/04/2026", "--date-order", "month-first").out


@pytest.mark.parametrize("outcomes", ["1NNN 2NT?", "1NNN 2PNN"])
def test_an_outcome_string_holds_nobody_pending(outcomes):
    with pytest.raises(df.InputError, match="pending patients need dates"):
        df.next_dose("tite-boin", FIVE, outcomes)

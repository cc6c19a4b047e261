"""The study report's section: its figures, and how far it says that the record supports a dose."""

import attrs
import pytest
from reading import read
from scipy import stats

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
PLAN = df.TrialPlan(target=0.3, doses="10, 20, 40, 80 mg", cohorts=4)
GRID = df.TrialPlan(target=0.3, doses="10, 20, 40 mg", doses_b="1, 2, 4 mg", cohorts=3)
WHOLE = "1NNN 2NNN 3NTT 2NNT"
ROWS = """patient,dose,dlt,enrolled,off_study,comment
A1,10,no,2026-01-05,,
A2,10,no,2026-01-06,2026-01-16,Withdrew <i>consent</i>
A3,10,no,2026-01-07,,
A4,10,no,2026-01-20,,
B1,20,no,2026-03-01,,
B2,20,no,2026-03-20,,
B3,20,no,2026-03-21,,
"""


def kept(design, outcomes, plan=PLAN):
    record, cohorts = df.Record.new(None, design, plan, seed=1), outcomes.split()
    for count in range(1, len(cohorts) + 1):
        record.decide(" ".join(cohorts[:count]))
    return record


def conclusion(report):
    at = report.paragraphs.index("Conclusion")
    return report.paragraphs[at + 1 : at + 3]


def statuses(report):
    return [row[-1] for row in report.table("DLTs by dose")[1:]]


def test_a_finished_trial_has_its_dose_its_meetings_and_exact_intervals(cli, tmp_path):
    file, out = tmp_path / "trial.toml", tmp_path / "report.docx"
    file.write_text(kept("boin", WHOLE).to_text())
    assert cli("final --record", file, "--out", out).status == 0
    report = read(out.read_bytes())
    assert conclusion(report)[0] == "The maximum tolerated dose (MTD) is level 2 (20 mg)."
    assert "The patients are those of meeting 4" in report.paragraphs[1]
    assert [row[2] for row in report.table("The meetings")[1:]] == [
        "Escalate to level 2 (20 mg)",
        "Escalate to level 3 (40 mg)",
        "De-escalate to level 2 (20 mg)",
        "Stop",
    ]
    for row, (y, n) in zip(report.table("DLTs by")[1:], [(0, 3), (1, 6), (2, 3)], strict=False):
        figures = (y / n, *stats.binomtest(y, n).proportion_ci(method="exact"))
        assert row[2:7] == [str(n), str(y), *(f"{100 * one:.1f}" for one in figures)]
    assert statuses(report) == ["", "MTD", "", ""]
    assert "record is missing" in cli("final --out", tmp_path / "other.docx").err


def test_it_has_the_design_as_fixed_and_each_override_amendment_departure_and_correction():
    record, reason = kept("skbd", "1NNN"), "<b>Grade 2</b> & fatigue"
    record.decide("1NNN 2NNN", give=2, because=reason)
    record.amend("A new tablet", add_dose=25, settings={"target": 0.25})
    record.decide("1NNN 2NNN 3NTT")
    record.decide("1NNN 2NNT 3NTT 2aNNN")
    report = read(record.final())
    for said in (
        "(DLT) of 0.3.",
        "level 2 (20 mg), level 3 (40 mg) and level 4 (80 mg).",
        "the kernel width is 10.",
        f'decided "Give level 2 (20 mg)". Reason: {reason}',
        "25 mg is added, as level 2a. The setting target becomes 0.25. Reason: A new tablet",
        "Cohort 3 departs from the design",
        "For patient 6, the outcome is corrected from no DLT to DLT.",
        "overrode the design's advice earlier, at meeting 2.",
    ):
        assert said in report.text
    assert [row[-1] for row in report.table("The meetings")[1:]] == ["0", "0", "2", "3"]
    assert "<b>" not in record.final().to_html()


def stopped_early():
    record = kept("boin", "1NNN")
    record.decide("1NNN 2NNT", give="stop", because="The sponsor withdrew")
    return record.final()


def gone_on():
    record = kept("boin", WHOLE[:-5])
    record.decide(WHOLE, give=2, because="More are needed")
    return record.final()


def amended(**changes):
    record = kept("boin", WHOLE)
    record.amend("A reason", **changes)
    return record.final()


@pytest.mark.parametrize(
    ("document", "finding", "ground"),
    [
        (lambda: kept("boin", "1NNN 2NNT").final(), "The trial has not ended", "does not end"),
        (stopped_early, "The committee stopped the trial against", "The sponsor withdrew"),
        (gone_on, "The trial has not ended", "advice, which was to stop"),
        (lambda: kept("boin", WHOLE[:-5]).final(WHOLE), "No meeting has ended", "have changed"),
        (lambda: kept("boin", "").final(WHOLE), "No meeting has been recorded", "no decision"),
        (lambda: kept("boin", WHOLE).final(f"{WHOLE} 2NNN"), "Patients have been added", "changed"),
        (lambda: amended(cohorts=6), "The trial was stopped, but", "advice is now"),
        (lambda: amended(settings={"target": 0.25}), "The record has been amended", "No meeting"),
    ],
)
def test_a_dose_that_the_record_does_not_support_is_only_provisional(document, finding, ground):
    report = read(document())
    headline, grounds = conclusion(report)
    assert headline.startswith(finding)
    assert headline.endswith("The record establishes no dose.")
    assert ground in grounds
    assert "gives level 2 (20 mg). That is provisional" in grounds
    assert statuses(report)[1] == "Provisional"


def test_pending_patients_allow_no_selection_until_later_data_complete_them(tmp_path):
    file = tmp_path / "patients.csv"
    file.write_text(ROWS)
    record = df.Record.new(None, "tite-boin", attrs.evolve(PLAN, cohorts=2), window="28 days")
    assert record.decide(file, on="2026-04-01").action == "stop"
    report = read(record.final())
    assert conclusion(report)[0].endswith("not complete. No dose can be selected yet.")
    assert report.table("DLTs by")[2][2:8] == ["3", "0", "2", "0.0", "0.0", "97.5"]
    assert "A2, at 10 mg: not evaluable. Off study: 2026-01-16." in report.paragraphs
    for day in ({"on": "2026-05-01"}, {}):
        report = read(record.final(file, **day))
        assert conclusion(report)[0].startswith("The maximum tolerated dose (MTD) is level 2")
        assert "which no meeting has reviewed" in conclusion(report)[1]
        assert "For B3, the outcome is now known: no DLT." in report.paragraphs
        assert "A2, at 10 mg: left the study after 10 of 28 days." in report.text
        assert "Remarks: Withdrew <i>consent</i>" in report.text


def test_a_later_day_alone_does_not_make_pending_patients_free_of_dlt(tmp_path):
    (tmp_path / "patients.csv").write_text(ROWS)
    record = df.Record.new(None, "tite-boin", PLAN, window="28 days")
    record.decide(tmp_path / "patients.csv", on="2026-04-01")
    assert sum(record.next_dose(on="2026-04-01").pending) == 2
    for ask in (record.final, record.next_dose, record.select_mtd):
        with pytest.raises(df.InputError, match="give the data as they stood on the day"):
            ask(on="2026-05-01")


@pytest.mark.parametrize(
    "design",
    ["comb-boin", "ins-skbd", "bf-boin", "boin12", "3+3", "blrm", "boin:then=randomised"],
)
def test_it_names_the_dose_that_a_simulated_trial_selected(design):
    plan = GRID if design == "comb-boin" else PLAN
    rates = [0.02, 0.05, 0.6, 0.7] if plan is PLAN else [[0.05, 0.1, 0.3]] * 3
    responds = design in ("bf-boin", "boin12", "boin:then=randomised")
    truth = df.Scenario(rates, efficacy=[0.5] * 4 if responds else None)
    timing = {"outcomes": df.TimeToEvent(1, 6)} if design == "bf-boin" else {}
    trial = df.simulate_trial(design, plan, truth, **timing)
    record = df.Record.new(None, design, plan, **({"window": 1} if timing else {}))
    record.decide(trial.patients, **({"on": 100} if timing else {}))
    report, selected = read(record.final()), record.select_mtd()
    assert selected.level == trial.selected
    dose = selected.dose[0] if plan is GRID else selected.dose
    assert f"({selected.aim})" in conclusion(report)[0]
    assert f"{dose:.5g} mg" in conclusion(report)[0]
    assert len(report.table("The patients")) == 1 + len(trial.patients)
    if responds:
        assert [int(row[3]) for row in report.table("Responses by")[1:]] == [*selected.responses]
    if design == "bf-boin":
        assert [int(row[4]) for row in report.table("DLTs by")[1:]] == [*selected.backfilled]
    if design == "ins-skbd":
        assert len(report.table("DLTs by")) > 1 + len(plan.doses)


@attrs.frozen
class Exposed(df.Keyboard):
    def endpoints(self):
        return (df.Endpoint("exposure", kind="number"),)


def test_it_has_an_endpoint_of_the_users_own():
    record = df.Record.new(None, df.Design(rule=Exposed()), attrs.evolve(PLAN, cohorts=1))
    record.decide("1N[exposure=1]N[exposure=2]T[exposure=6]")
    header, first, *_ = read(record.final()).table("The design's figures")
    assert first[header.index("Mean exposure")] == "3.000"

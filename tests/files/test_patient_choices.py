"""The reader asks and does not guess: each doubtful file is settled by an option, or is shown."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import dosefinding as df
from dosefinding.files.cells.table import Cell

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

FILES = Path(__file__).parent / "patients"
PLAN = df.TrialPlan(target=0.3, doses=(10, 20, 40))
CLOCK = "--window 28 --on 2026-04-01"
TITE_CRM = "tite-crm:skeleton=0.05,0.12,0.25,0.40,0.55,min_ascertained=0"


@pytest.fixture
def advise(cli, tmp_path):
    """Run `next` on a stored file, or on text whose rows are joined by bars."""

    def run(data, options="", command="next"):
        path = tmp_path / "p.csv" if "|" in data else FILES / data
        if "|" in data:
            path.write_text(data.replace("|", "\n") + "\n", encoding="utf-8")
        for usual, unless in (
            ("--design boin", "--design"),
            ("--doses 10,20,40", "--doses|--levels"),
            ("--target 0.3", "--target"),
        ):
            options += "" if re.search(unless, options) else f" {usual}"
        return cli(f"{command} --format json", "--data", path, *shlex.split(options))

    return run


def gist(done):
    result = done.json()
    return result["action"], result["n"], result["y"]


def warned(done, *words):
    return any(all(word in text for word in words) for text in done.json()["warnings"])


def offered(message, option):
    """The first use of an option in a message, as it would be pasted."""
    return re.search(rf'--{option} ("[^"]*"|\S*[^\s.,])', message)[0]


@pytest.mark.parametrize("heading", ["arm", "Study part", "ARMCD", "STUDYID", "Treatment group"])
def test_arms_are_not_pooled_in_silence(advise, heading):
    text = (FILES / "two_arms.csv").read_text().strip().replace("arm", heading).replace("\n", "|")
    pooled = advise(text)
    assert warned(pooled, repr(heading), "pooled")
    alone = advise(text, offered(pooled.err, "only"))
    assert gist(alone) == ("stay", [3, 3, 0], [0, 1, 0]) and not alone.json()["warnings"]
    assert alone.json()["read"]["only"] == {f"{heading}=A": ["P7", "P8", "P9"]}


def test_only_takes_several_values_and_refuses_one_that_no_row_has(advise):
    assert gist(advise("two_arms.csv", "--only arm=a --only arm=B"))[1] == [3, 6, 0]
    assert gist(advise("two_arms.csv", "--only arm=A --only dose=10.0"))[1] == [3, 0, 0]
    assert "no row has that value" in advise("two_arms.csv", "--only arm=C").err
    assert "no such heading" in advise("two_arms.csv", "--only side=A").err
    blank = advise("patient,arm,dose,dlt|1,A,10,n|2,,10,y|3,A,10,n", "--only arm=A")
    assert warned(blank, "row 3 has no value under 'arm'")


def test_columns_are_judged_by_the_rows_that_are_kept(advise):
    counts = "arm,dose,Anzahl,dlt|A,10,3,0|A,20,3,1|B,10,3,0|B,20,3,1"
    assert "--column n=Anzahl" in advise(counts, "--only arm=A").err
    placebos = "id,TRT01A,dlt|1,Abc 10 mg,n|2,Placebo,n|3,Placebo,n"
    assert gist(advise(placebos, "--only 'TRT01A=Abc 10 mg'"))[1] == [1, 0, 0]


def test_only_chooses_rows_across_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "p.xlsx") as book:
        for title, names, arms, heading in (("1", "ab", "AA", "arm"), ("2", "cd", "AB", "Arm")):
            columns = {"id": [*names], heading: [*arms], "dose": 10, "dlt": 0}
            pd.DataFrame(columns).to_excel(book, sheet_name=f"Cohort {title}", index=False)
    for arm, kept, dropped in (("A", "abc", "d"), ("B", "d", "abc")):
        advice = df.next_dose("boin", PLAN, tmp_path / "p.xlsx", only={"arm": arm})
        assert (advice.n[0], advice.read.only) == (len(kept), {f"arm={arm}": tuple(dropped)})


@pytest.mark.parametrize(
    ("old", "new"),
    [("", ""), ("Placebo", "PBO"), ("Placebo", "matching placebo"), ("treatment", "Given")],
)
def test_placebo_patients_are_not_counted(advise, old, new):
    text = (FILES / "placebo.csv").read_text().strip().replace("\n", "|")
    text = text.replace(old, new) if old else text
    refused = advise(text, "--cohort-size 6")
    assert refused.status == 2
    kept = advise(text, f"--cohort-size 6 {offered(refused.err, 'only')}")
    assert gist(kept) == ("stay", [4, 0, 0], [1, 0, 0])


def test_placebo_in_place_of_a_dose(advise):
    text = "patient,dose,dlt|A,10 mg,n|B,Placebo,n|C,10 mg,y|D,10 mg,n"
    refused = advise(text)
    for option in (offered(refused.err, "only"), "--leave-out B"):
        assert gist(advise(text, option)) == ("stay", [3, 0, 0], [1, 0, 0])


@pytest.mark.parametrize("heading", ["Comment", "Bemerkung", "What happened", "Outcome"])
def test_remarks_are_quoted_beside_their_patients(advise, heading):
    text = (FILES / "remarks.csv").read_text().strip().replace("Comment", heading)
    done = advise(text.replace("\n", "|"))
    assert gist(done) == ("escalate", [3, 0, 0], [0, 0, 0])
    assert warned(done, "A, 'died day 3'", "C, 'NE (missed doses)'")
    assert done.json()["read"]["remarks"] == {"A": "died day 3", "C": "NE (missed doses)"}


def test_remarks_reach_the_committees_paper():
    paper = df.review("boin", PLAN, FILES / "remarks.csv").to_html()
    assert re.search(r"<tr>(?:(?!</tr>).)*>A<(?:(?!</tr>).)*died day 3", paper, re.DOTALL)


def test_harmless_columns_are_noted_and_not_warned_of(advise):
    done = advise("harmless_columns.csv").json()
    assert (done["action"], done["warnings"]) == ("escalate", [])
    assert "'ECG complete' (yes, no)" in done["notes"][0] and len(done["notes"]) == 1


@pytest.mark.parametrize(
    "options",
    [
        "--leave-out B",
        "--column evaluable=Status --means evaluable:Completed=yes",
        "--column excluded=Status --means excluded:completed=no --means excluded:Withdrew=yes",
    ],
)
def test_a_status_is_settled_without_editing_the_file(advise, options):
    assert "--leave-out B" in advise("status_words.csv").err
    done = advise("status_words.csv", options)
    assert gist(done) == ("stay", [3, 0, 0], [1, 0, 0]) and not done.json()["warnings"]
    assert done.json()["read"]["left_out"] == ["B, not evaluable"]


def test_the_same_choices_in_python():
    path, means = FILES / "status_words.csv", {"evaluable": {"Completed": True}}
    file = df.PatientFile(path, columns={"evaluable": "Status"}, means=means)
    advice = df.next_dose("boin", PLAN, file)
    assert advice.read.means == {"evaluable:Completed=True": ("A", "C", "D")}
    assert df.Reading.from_dict(advice.read.to_dict()) == advice.read
    assert df.next_dose("boin", PLAN, df.PatientFile(path), leave_out="B").n == advice.n
    assert df.select_mtd("boin", PLAN, path, leave_out=["B"]).read.leave_out == ("B",)
    assert len(df.read_patients(FILES / "two_arms.csv", only={"arm": "A"})) == 6
    with pytest.raises(df.InputError, match="it is for a patient file"):
        df.next_dose("boin", PLAN, "1NNN", leave_out="B")
    with pytest.raises(TypeError, match="leave_off"):
        df.next_dose("boin", PLAN, path, leave_off="B")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--leave-out A", "had a DLT"),
        ("--leave-out Z", "Unknown patient 'Z'"),
        ("--means evaluable:Completed=yes", "--column evaluable=HEADING"),
        ("--means Completed=yes", "a role, a value and its meaning"),
        ("--means dlt:no=yes --means dlt:NO=no", "another meaning"),
        ("--column evaluable=Status", "--means evaluable:Completed=yes"),
        ("--column evaluable=Status --means evaluable:Completed=no", "had a DLT"),
    ],
)
def test_choices_that_cannot_be_right_are_refused(advise, options, words):
    done = advise("status_words.csv", options)
    assert done.status == 2 and words in done.err


def test_a_meaning_can_be_declared_in_any_role(advise):
    text = "dose,dlt|low,G3|low,-|low,-|low,?"
    options = "--means dose:low=10 --means dlt:G3=yes --means dlt:-=no --leave-out 'row 5'"
    assert gist(advise(text, options)) == ("stay", [3, 0, 0], [1, 0, 0])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("cohort,dose,dlt|#REF!,10,y|1,10,n|1,10,n", "1"),
        ("dose,dlt|ten,y|10,n|10,n", "10"),
        ("dose,dlt|10 mg,y|10000 ug,n|10 mg,n", "10 mg"),
        ("dose,unit,dlt|10,mg,y|10,mg/kg,n|10,mg,n", "mg"),
        ("level,dlt|first,y|1,n|1,n", "1"),
        ("dose,dlt,enrolled|10,y,2026-02-30|10,n,2026-03-01|10,n,2026-03-02", "2026-02-28"),
    ],
)
def test_any_cell_that_is_refused_is_settled_by_the_meaning_offered(advise, text, meaning):
    declared = shlex.split(offered(advise(text).err, "means"))[1].replace("VALUE", meaning)
    assert gist(advise(text, f"--means {shlex.quote(declared)}")) == ("stay", [3, 0, 0], [1, 0, 0])


def test_patients_who_are_mistaken_for_counts_are_settled_by_the_option_offered(advise):
    text = "dose,dlt,Evaluable|10,Y,2|10,N,1|10,N,2"
    assert gist(advise(text, offered(advise(text).err, "ignore")))[1] == [3, 0, 0]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Date of death", ["", "2026-01-10", "2026-01-12"]),
        ("Best response", ["NE", "uPR", ""]),
        ("Verlauf", ["gut", "verstorben", "stabil"]),
        ("Indication", ["Head and neck", "Lung", "Head and neck"]),
    ],
)
def test_a_column_that_tells_patients_apart_is_noted(advise, heading, cells):
    done = advise("|".join([f"dose,dlt,{heading}", *(f"10,n,{cell}" for cell in cells)])).json()
    assert not done["warnings"] and repr(heading) in done["notes"][0]
    assert cells[1] in done["notes"][0]


@pytest.mark.parametrize(
    ("heading", "cells", "words"),
    [
        ("Disease status", "CR;withdrawn;SD", "'withdrawn' under 'Disease status'"),
        ("Best response", "PR;Withdrew;SD", "'Withdrew' under 'Best response'"),
        ("Investigator assessment", "ok;DLT;fine", "'DLT' under 'Investigator assessment'"),
        ("Complete?", "Incomplete;Incomplete;Incomplete", "a form is incomplete"),
        ("dlt_complete", "2;;2", "a form is incomplete for 'row 3'"),
        ("Patient origin", "UK;UK;DE", "looks like an identifier"),
        ("Protocol", "21-001;21-001;21-001", "looks like an identifier"),
    ],
)
def test_a_column_in_doubt_is_read_past_with_a_warning(advise, heading, cells, words):
    done = advise("|".join([f"dose,dlt,{heading}", *(f"10,n,{one}" for one in cells.split(";"))]))
    assert gist(done)[0] == "escalate" and warned(done, words)


def test_a_dlt_before_the_trial_is_no_second_account(advise):
    done = advise("dose,dlt,Prior DLT|10,n,n|10,n,y|10,n,n").json()
    assert not done["warnings"] and "'Prior DLT'" in done["notes"][0]


@pytest.mark.parametrize("answer", ["Yes: 2 events", "Yes (3)", "Yes*", "Yes grade 3 rash"])
def test_any_detail_may_follow_a_yes(advise, answer):
    done = advise(f"patient,dose,dlt|A,10,{answer}|B,10,n|C,10,No*|Exported by:,J Smith,")
    assert gist(done) == ("stay", [3, 0, 0], [1, 0, 0]) and warned(done, "C, 'No*'")


def test_cohorts_that_could_be_counts_by_outcome_are_settled_by_the_option_offered(advise):
    text = "dlt,n,dose|0,3,10|1,3,20|0,3,20"
    assert gist(advise(text, offered(advise(text).err, "column")))[1:] == ([3, 6, 0], [0, 1, 0])


def test_a_blank_flag_is_refused_once_the_window_is_over(advise):
    for options in ("", CLOCK):
        refused = advise("blank_flag.csv", options)
        assert refused.status == 2 and "row 5, column 'DLTEVLFL' is blank" in refused.err
    settled = advise("blank_flag.csv", f"{CLOCK} {offered(refused.err, 'means')}")
    assert gist(settled) == ("stay", [3, 0, 0], [1, 0, 0])
    assert advise("blank_flag.csv", "--window 28 --on 2026-02-20").json()["action"] == "wait"


@pytest.mark.parametrize("month", ["2026-03", "2026-03-UN", "UNMAR2026", "Mar 2026"])
def test_a_date_with_no_day(advise, month):
    text = (FILES / "partial_date.csv").read_text().strip().replace("2026-03\n", f"{month}\n")
    text = text.replace("\n", "|")
    assert warned(advise(text), "finished follow-up")
    refused = advise(text, "--window 28 --on 2026-04-10")
    assert refused.status == 2 and "day of the month is missing" in refused.err
    dated = f"--window 28 --on 2026-04-10 --means 'enrolled:{month}=2026-03-03'"
    assert advise(text, dated).json()["action"] == "escalate"
    assert advise(text, "--window 28 --on 2026-06-01").json()["action"] == "escalate"
    assert advise(text, dated.replace("04-10", "04-01T09:00")).json()["action"] == "wait"


def test_an_unticked_box_on_an_incomplete_form(advise):
    done = advise("redcap_incomplete.csv", "--column dlt=dlt___1")
    assert warned(done, "'dlt_assessment_complete'", "'2','3'")


def test_an_answer_with_detail_and_a_footnote(advise):
    done = advise("answer_with_detail.csv")
    assert gist(done) == ("stay", [3, 0, 0], [1, 0, 0])
    assert "graded by CTCAE v5" in done.json()["read"]["skipped"][0]
    assert warned(advise("patient,dose,dlt|A,10,No - missed half the doses"), "A, 'No - missed")
    for unclear in ("No (NE)", '"Yes, no"', "No data", '"0,5"', "Yes or no", "No (1)", "1 (33%)"):
        assert advise(f"patient,dose,dlt|A,10,{unclear}").status == 2
    assert advise("patient,dose,dlt|A,10,no|B 2,,").status == 2


def test_a_dlt_after_the_window(advise):
    clock = "--window 28 --on 2026-03-01"
    assert "--late-dlts count or --late-dlts ignore" in advise("late_dlt.csv", clock).err
    for choice, action, dlts in (("count", "stay", 1), ("ignore", "escalate", 0)):
        done = advise("late_dlt.csv", f"{clock} --late-dlts {choice}")
        assert gist(done) == (action, [3, 0, 0], [dlts, 0, 0]) and warned(done, "(A)", "2026-02-20")
        assert done.json()["read"]["late_dlts"] == {choice: ["A"]}
    assert advise("late_dlt.csv", "--window 28 --on 2026-02-10").json()["action"] == "escalate"


@pytest.mark.parametrize("design", ["boin", "tite-boin"])
def test_a_late_dlt_changes_no_earlier_look_and_is_checked_for_safety(design):
    first = [df.Patient(level=1, dlt=True, enrolled=day, dlt_date=50) for day in (0, 1, 2)]
    second = [df.Patient(level=2, dlt=False, enrolled=day) for day in (40, 41, 42)]
    advice = df.next_dose(design, PLAN, first + second, window=28, on=80, late_dlts="count")
    assert advice.action == "stop" and not any("departs" in text for text in advice.warnings)


def test_every_role_is_found_under_its_own_name(advise):
    options = "--design tite-crm --target 0.25 --levels 4 --window 28 --on 60"
    assert advise("dlt_days.csv", options).json()["read"]["dlt_days"] == "dlt_days"
    text = "level,dlt,excluded,backfill,off_study,enrolled,dlt_date|1,0,no,no,,1,|1,0,yes,no,5,2,"
    read = advise(text, "--window 28 --on 60").json()["read"]
    assert [read[role] for role in text.split("|")[0].split(",")] == text.split("|")[0].split(",")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("shares_followed.csv", ""),
        ("level,dlt,followup|3,0,73|3,0,66|3,0,35|3,0,28", "--window 126"),
        ("level,dlt,Days|3,,73|3,,66|3,,35|3,,28", "--window 126 --column followup=Days"),
        ("pending.csv", "--window 126 --on 126"),
    ],
)
def test_follow_up_as_a_share_or_a_time_agrees_with_dfcrm(advise, data, options):
    """The example of `titecrm` in the R package dfcrm, which recommends level 4 at 0.224."""
    done = advise(data, f"--design {TITE_CRM} --target 0.25 --levels 5 --start 3 {options}").json()
    assert (done["level"], done["pending"]) == (4, [0, 0, 4, 0, 0])
    assert 0.224 in [round(figures[3], 3) for figures in done["by_dose"].values()]


def test_follow_up_is_never_taken_as_complete(advise):
    assert advise("shares_followed.csv", "--levels 5 --start 3").json()["action"] == "wait"
    assert "still being followed" in advise("shares_followed.csv", "--levels 5", "select").err
    assert "window is missing" in advise("level,dlt,followup|1,0,7", "--design tite-boin").err
    assert "is blank" in advise("level,dlt,weight|1,0,0.5|1,0,", "--design tite-boin").err


@pytest.mark.parametrize(
    "header",
    ["group_id,drug_A,num_patients,num_toxicities", "Study,dose_given_mg,npat,Total DLT events"],
)
def test_the_one_heading_with_a_roles_word_has_the_role(advise, header):
    rows = (FILES / "counts_by_other_names.csv").read_text().split()[1:]
    options = "--design blrm --target 0.25 --doses 2,4,8,16 --level 4"
    done = advise("|".join([header, *rows]), options)
    assert gist(done)[1:] == ([3, 4, 5, 3], [0, 0, 0, 2])
    assert warned(done, repr(header.split(",")[-1]), "is read as dlt")


@pytest.mark.parametrize("heading", ["DLT free", "No DLT", "Toxicity grade", "tox_a,tox_b"])
def test_but_not_one_that_turns_the_word_round_or_has_a_rival(advise, heading):
    done = advise(f"patient,dose,{heading}|A,10,{','.join('1' for _ in heading.split(','))}")
    assert done.status == 2 and "no dlt column" in done.err


def test_a_preview_shows_a_file_that_cannot_be_read_yet():
    frame = pd.DataFrame({"Who": ["A", "B"], "dose": [10, 10], "Event": ["x", ""]})
    preview = df.PatientFile(frame).preview()
    assert preview.columns["Event"] == ("x", "") and preview.roles == {"dose": "dose"}
    assert preview.patients == ("row 1", "row 2")
    assert df.PatientFile(frame, columns={"patient": "Who"}).preview().patients == ("A", "B")


def test_a_thousand_columns_are_read_without_a_cell_object_for_each(tmp_path, monkeypatch):
    from dosefinding.files.roles import column

    made = []
    monkeypatch.setattr(column, "Cell", lambda *parts: made.append(parts) or Cell(*parts))
    rows = [f"{row},10,0" + f",{row % 7}" * 989 for row in range(498)]
    header = "patient,dose,dlt," + ",".join(f"item {at}" for at in range(989))
    (tmp_path / "wide.csv").write_text("\n".join([header, *rows]))
    assert len(df.read_patients(tmp_path / "wide.csv")) == 498 and len(made) < 20_000

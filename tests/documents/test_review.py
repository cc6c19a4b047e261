"""A review paper's content, and users' text in both documents."""

import datetime
import io
import re
import zipfile

import pytest
from reading import read

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, doses="10, 20, 30, 40 mg")
ROWS = """patient,dose,dlt,enrolled,dlt_date
A1,10,no,2026-01-05,
A2,10,no,2026-01-08,
A3,10,no,2026-01-12,
B1,30,no,2026-02-10,
B2,30,yes,2026-02-12,2026-02-20
B3,30,no,2026-02-16,
C1,30,,2026-03-18,
C2,30,,2026-03-22,
C3,30,,2026-03-30,
"""
TODAY = {"window": "4 weeks", "on": "2026-04-03"}
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "patients.csv").write_text(ROWS)
    return tmp_path / "patients.csv"


def headline(advice):
    return re.sub(r"dose (\d+)\)", r"\1 mg)", advice.headline)


def test_the_command_writes_the_advice_the_departures_and_the_patients(file, cli):
    out = file.with_name("review.docx")
    options = "--design tite-boin --target 0.3 --doses 10,20,30,40mg --window 28 --on 2026-04-03"
    assert cli(f"review {options} --data", file, "--out", out).status == 0
    paper, advice = read(out.read_bytes()), df.next_dose("tite-boin", PLAN, file, **TODAY)
    assert advice.reason in paper.paragraphs
    assert f"{headline(advice)}." in paper.paragraphs
    assert "departs from the design" in advice.warnings[0]
    assert set(advice.warnings) <= set(paper.paragraphs)
    assert f"Prepared on {datetime.date.today()}, on the data as they stood at 2026-04-03" in (
        paper.text
    )
    assert "Pending, with no DLT so far: C1, C2 and C3." in paper.paragraphs
    outcomes = {row[1]: row[-1] for row in paper.table("The patients")[1:]}
    assert list(outcomes) == re.findall(r"[A-C]\d", ROWS)
    assert (outcomes["B1"], outcomes["B2"]) == ("No DLT", "DLT on 2026-02-20")
    assert outcomes["C1"] == "Pending until 2026-04-15 (16 of 28 days done)"
    assert "Figure 1. Follow-up of each patient" in paper.text


def test_the_next_cohorts_outcomes_follow_boins_boundaries():
    assert read(df.review("boin", PLAN, "1NNN")).table("Each outcome")[1:] == [
        ["0 of 3 at 20 mg", "Escalate to level 3 (30 mg)", "None"],
        ["1 of 3 at 20 mg", "Stay at level 2 (20 mg)", "None"],
        ["2 of 3 at 20 mg", "De-escalate to level 1 (10 mg)", "None"],
        ["3 of 3 at 20 mg", "De-escalate to level 1 (10 mg)", "20 mg and above"],
    ]


@pytest.mark.parametrize("name", ["boin", "tite-boin", "tite-skbd"])
def test_with_patients_pending_each_row_is_the_advice_on_those_outcomes(name, file):
    _, *rows = read(df.review(name, PLAN, file, **TODAY)).table("Further outcomes")
    assert {row[0] for row in rows} == {f"{dlts} of 3" for dlts in range(4)}
    for pending, cohort, decision, _ in rows:
        later = ROWS.splitlines()
        for at in (-1, -2, -3):
            name_and_dose, day = later[at].rstrip(",").split(",,")
            toxic = -at <= int(pending[0])
            later[at] = f"{name_and_dose},{'yes' if toxic else 'no'},{day},{'2026-04-10' * toxic}"
        if found := re.fullmatch(r"(\d) of 3 at (\d+) mg", cohort):
            start = "2026-04-03" if name == "tite-skbd" else "2026-04-27"
            ends = [f"yes,{start},2026-04-30"] * int(found[1]) + [f"no,{start},"] * 3
            later += [f"D{at},{found[2]},{end}" for at, end in enumerate(ends[:3])]
        file.write_text("\n".join(later))
        advice = df.next_dose(name, PLAN, file, window=28, on="2026-06-01")
        assert decision == headline(advice), later


def test_only_a_finished_trial_names_an_mtd():
    history = "1NNN 2NNN 3NTN"
    assert "MTD" not in read(df.review("boin", PLAN, history)).text
    ended = df.review("boin", df.TrialPlan(target=0.3, levels=4, cohorts=3), history)
    assert "Stop the trial. The maximum tolerated dose (MTD) is level 3." in read(ended).paragraphs
    assert "with no maximum tolerated dose" in read(df.review("boin", PLAN, "1TTT")).text


def test_counts_and_a_trial_not_begun_get_a_paper():
    counted = read(df.review("boin", PLAN, df.Counts((3, 3, 0, 0), (0, 1, 0, 0), 2)))
    assert "Stay at level 2 (20 mg)." in counted.paragraphs
    assert "Counts do not show whether earlier cohorts followed the design." in counted.paragraphs
    assert "Start at level 1 (10 mg)." in read(df.review("boin", PLAN, "")).paragraphs


def test_an_inserted_dose_is_named_by_its_amount():
    history = "1NNN 1NNN 2TTN 2TTN"
    advice, paper = (
        df.next_dose("ins-skbd", PLAN, history),
        read(df.review("ins-skbd", PLAN, history)),
    )
    assert f"Insert {advice.dose:.5g} mg." in paper.paragraphs
    assert paper.table("Each outcome")[1][0] == f"0 of 3 at {advice.dose:.5g} mg"


@pytest.mark.parametrize(
    "text",
    [
        '<b>R&D</b> </w:t></w:r><w:fldSimple w:instr="DATE"/>',
        "{ DATE } {0} %s =1+1 $x^$ \\n ' 患者 a\x00\x0b\ufffe\u202eb",
    ],
    ids=["markup", "symbols"],
)
def test_users_text_stays_text(text):
    def documents(text):
        plan = df.TrialPlan(target=0.3, doses=(1, 2), unit=text, labels=(text, "b"), cohorts=2)
        design = df.Design(rule=df.Boin(), name=text)
        patients = [df.Patient(name=text, level=1, dlt=None, enrolled=0)]
        yield df.protocol(design, plan, {text: (0.1, 0.3)})
        yield df.review(design, plan, patients, window=2, on=1)

    def markup(document):
        xml = zipfile.ZipFile(io.BytesIO(document.to_docx())).read("word/document.xml").decode()
        return re.findall(r"<[\w:]+", xml + document.to_html())

    for odd, plain in zip(documents(text), documents("plain"), strict=True):
        assert markup(odd) == markup(plain)
        shown, word = re.sub("[\x00\x0b\ufffe\u202e]", " ", text), read(odd)
        assert any(shown in row for rows in word.tables.values() for row in rows)
        assert any(shown in paragraph for paragraph in word.paragraphs)


def test_no_figure_by_dose_is_cut_off_in_a_narrow_window(browser):
    page = browser.new_page(viewport={"width": 900, "height": 800})
    page.set_content(df.review("efftox", PLAN, "1NNE 2NTB").to_html())
    hidden = page.eval_on_selector_all(".scroll", "a => a.map(t => t.scrollWidth - t.clientWidth)")
    headings = page.locator("th").all_inner_texts()
    page.close()
    assert set(hidden) == {0}
    assert {"Patients", "Pr(safe)", "Desirability", "Status"} <= set(headings)


@pytest.mark.parametrize("doses", [None, "10, 20, 40 mg"])
def test_a_label_that_begins_with_level_does_not_repeat_the_word(doses):
    labels = ["Level 1", "Level 2", "Dose level 3"]
    plan = df.TrialPlan(target=0.3, doses=doses, labels=labels, cohorts=2)
    review = df.review("boin", plan, [df.Patient(level=1, dlt=False)] * 3)
    protocol = df.protocol("boin:titration=true,titrate_to=2", plan, [0.1, 0.3, 0.5])
    for page in (review.to_html(), protocol.to_html()):
        assert "level 2" in page and not re.search("(?i)level (dose )?level", page)

"""Patient files with two drugs, responses or backfill give the advice that their outcomes do."""

import runpy

import openpyxl
import pytest
from support import ROOT

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
GRID = df.TrialPlan(target=0.3, doses="100,200", doses_b="5,10,20")
LINE = df.TrialPlan(target=0.35, levels=4)
BY_CELL = "1.1NNN 1.2NNN 2.2TTN"
CELLS = [(1, 1, 0)] * 3 + [(1, 2, 0)] * 3 + [(2, 2, 1), (2, 2, 1), (2, 2, 0)]
WITH_RESPONSES = "1EEB 2NTN"


@pytest.fixture
def file(tmp_path):
    """A file of rows that are joined by bars."""

    def write(text, **choices):
        (tmp_path / "p.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return df.PatientFile(tmp_path / "p.csv", **choices)

    return write


@pytest.fixture
def comb_boin():
    pytest.importorskip("dosefinding_combinations")
    return "comb-boin"


@pytest.fixture
def boin12():
    pytest.importorskip("dosefinding_efficacy")
    return "boin12"


def gist(advice):
    return advice.action, advice.options, advice.n, advice.y, advice.responses


def listed(header, row):
    doses = [dict(a=a, b=b, x=100 * a, z=5 * b, dlt=dlt) for a, b, dlt in CELLS]  # noqa: C408
    return "|".join([f"{header},dlt", *(f"{row},{{dlt}}".format(**one) for one in doses)])


def responded(heading, words):
    rows = zip(("1,0", "1,0", "1,1", "2,0", "2,1", "2,0"), words.split(";"), strict=True)
    return "|".join([f"level,dlt,{heading}", *map(",".join, rows)])


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("dose_a,dose_b", "{x},{z}", None),
        ("Level B,Level A", "{b},{a}", None),
        ("Xyz (mg),Abc (mg)", "{z},{x}", None),
        ("Xyz,Abc", "{z},{x}", {"dose_a": "Abc", "dose_b": "Xyz"}),
        ("cell", "{a}.{b}", None),
        ("Dose level", "A{a}B{b}", None),
        ("dose", "{x}/{z}", None),
        ("TRT01A", "Abc {x} mg + Xyz {z} mg", None),
        ("Combination,Drug A,Drug B", "{a}{b},{x},{z}", None),
    ],
)
def test_two_drugs(file, comb_boin, header, row, columns):
    advice = df.next_dose(comb_boin, GRID, file(listed(header, row), columns=columns))
    assert (advice.n, advice.y) == (((3, 3, 0), (0, 3, 0)), ((0, 0, 0), (0, 2, 0)))
    assert gist(advice) == gist(df.next_dose(comb_boin, GRID, BY_CELL))


@pytest.mark.parametrize(
    "text",
    [
        "dose_a,dose_b,n,dlt|100,5,3,0|200,10,3,2|100,10,3,0",
        "cell,DLTs/N|1.1,0/3|1.2,0/3|2.2,2/3|Total,2/9",
    ],
)
def test_counts_by_cell(file, comb_boin, text):
    advice = df.next_dose(comb_boin, GRID, file(text, level="2.2"))
    assert gist(advice) == gist(df.next_dose(comb_boin, GRID, BY_CELL))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (listed("Xyz,Abc", "{z},{x}"), "--column dose_a=HEADING --column dose_b=HEADING"),
        (listed("dose,Xyz", "{x},{z}"), "--column dose_b=HEADING"),
        ("level_a,level_b,dlt|1,1,0|1,,0", "'level_b' is blank"),
        ("level,dlt|1.1,0|2,0", "second drug"),
        ("dose_a,dose_b,dlt|100,7,0", "7"),
        ("cell,n,dlt|1.1,3,0|3.1,3,0", "level 3 is off the grid"),
    ],
)
def test_two_drugs_in_doubt_are_refused(file, comb_boin, text, words):
    with pytest.raises(df.InputError, match=words):
        df.select_mtd(comb_boin, GRID, file(text))


def test_a_second_drug_is_not_dropped_by_a_plan_of_one(file):
    with pytest.raises(df.InputError, match=r"'level_b' is not read.*two drugs"):
        df.next_dose("boin", LINE, file(listed("level_a,level_b", "{a},{b}")))


def test_a_cell_that_a_spreadsheet_may_have_shortened_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["cell", "dlt"], [1.1, 0]):
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    assert df.read_patients(tmp_path / "p.xlsx", plan=GRID)[0].level_b == 1
    with pytest.raises(df.InputError, match=r"could be 1\.10"):
        df.read_patients(tmp_path / "p.xlsx", plan=df.TrialPlan(levels="2x10"))


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (responded("response", "yes;yes;yes;no;no;no"), {}),
        (responded("Best overall response", "CR;PR;Partial response;SD;PD;Stable disease"), {}),
        (responded("Ansprechen", "ja;ja;ja;nein;nein;nein"), {"columns": "response=Ansprechen"}),
        (responded("Scan", "CR;PR;PR;SD;PD;SD"), {}),
        ("level,n,dlt,responses|1,3,1,3|2,3,1,0", {"level": 2}),
        ("level,N,DLTs,Responders,both|1,3,1,3/3,1|2,3,1,0/3,0", {"level": 2}),
    ],
)
def test_responses(file, boin12, text, choices):
    advice = df.next_dose(boin12, LINE, file(text, **choices))
    assert advice.responses == (3, 0, 0, 0)
    assert gist(advice) == gist(df.next_dose(boin12, LINE, WITH_RESPONSES))


def test_counts_by_cohort_keep_who_had_both(file, boin12):
    text = "level,n,dlt,responses,both|1,3,1,2,0|1,3,1,1,1"
    patients = df.next_dose(boin12, LINE, file(text)).trial.patients
    pairs = [(p.dlt, p.response) for p in patients]
    assert [pairs.count(pair) for pair in ((0, 0), (0, 1), (1, 0), (1, 1))] == [2, 2, 1, 1]
    with pytest.raises(df.InputError, match="add a column both"):
        df.next_dose(boin12, LINE, file("level,n,dlt,responses|1,3,1,2|1,3,1,1"))


def test_backfill_does_not_pass_over_responses_that_are_unclear(file, boin12):
    with pytest.raises(df.InputError, match="is 'uPR'"):
        df.next_dose("bf-boin", LINE, file(responded("response", "CR;uPR;PR;SD;SD;PD")))


def test_a_response_after_the_day_of_the_decision_is_refused(file, boin12):
    text = "level,dlt,enrolled,response,Response date|1,0,2026-01-01,PR,2026-03-20"
    assert df.next_dose(boin12, LINE, file(text), window=28, on="2026-03-20").responses[0] == 1
    with pytest.raises(df.InputError, match="'Response date' is not read"):
        df.next_dose(boin12, LINE, file(text), window=28, on="2026-03-01")


def test_a_designs_own_categories(file):
    design = runpy.run_path(str(ROOT / "examples" / "grades.py"))["graded_boin"]()
    text = "level,dlt,Worst|1,0,N|1,0,N|1,0,N|2,0,N|2,0,grade 2|2,1,grade 4"
    advice = df.next_dose(design, LINE, file(text, columns={"category": "Worst"}))
    assert advice.reason == df.next_dose(design, LINE, "1NNN 2N[grade 2][grade 4]").reason
    assert advice.action == "deescalate"  # The mean score is (1/3 + 1) / 3; by DLTs it would stay.


def test_a_pending_response_is_never_read_as_none(file, boin12):
    advice = df.next_dose(boin12, LINE, file(responded("response", "CR;PR;PR;SD;pending;")))
    assert advice.action == "wait"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (responded("Ansprechen", "ja;ja;ja;nein;nein;nein"), "--column response="),
        (responded("response", "CR;PR;PR;SD;NE;PD"), "row 6, column 'response' is 'NE'"),
        (responded("response", "CR;uPR;PR;SD;SD;PD"), "is 'uPR'"),
        ("level,dlt,response,Central review|1,0,PR,SD", "'Central review'.*differ from 'response'"),
        ("level,dlt,response,Confirmed response|1,0,y,n", "'Confirmed response'.*differ"),
        ("level,n,dlt,responses|1,3,1,4", "only 3 patients"),
    ],
)
def test_responses_in_doubt_are_refused(file, boin12, text, words):
    with pytest.raises(df.InputError, match=words):
        df.next_dose(boin12, LINE, file(text))


@pytest.mark.parametrize(
    "text",
    [
        responded("response", "CR;NE;uPR;-;pending;"),
        responded("response", "y;y;y;n;n;"),
        responded("backfill", "n;n;n;n;n;"),
        "level,n,dlt,responses,both|1,3,1,?,|2,3,1,2,1",
    ],
)
def test_a_column_that_the_design_does_not_use_changes_nothing(file, text):
    advice = df.next_dose("boin", LINE, file(text, level=2 if ",n,dlt" in text else None))
    plain = df.next_dose("boin", LINE, "1NNT 2NTN")
    assert gist(advice)[:4] == gist(plain)[:4] and not any(
        "p.csv, row 1" in w for w in advice.warnings
    )


@pytest.mark.parametrize(
    ("heading", "no", "yes"),
    [
        ("backfill", "no", "yes"),
        ("BFFL", "", "Y"),
        ("Backfilled", "", "x"),
        ("Type", "Main", "Backfill"),
    ],
)
def test_a_backfilled_patient_does_not_take_over(file, heading, no, yes):
    main = [f"{level},{dlt},{no}" for level, dlt in zip("111222", "000110", strict=True)]
    advice = df.next_dose(
        "boin", LINE, file("|".join([f"level,dlt,{heading}", *main, f"1,0,{yes}"]))
    )
    assert (advice.action, advice.level, advice.n) == ("deescalate", 1, (4, 3, 0, 0))


def test_nor_does_a_backfilled_cohort_or_an_unclear_mark(file):
    for text in (
        "level,n,dlt,backfill|1,3,0,no|2,3,2,no|1,2,0,yes",
        "cohort,level,n,dlt|1,1,3,0|2,2,3,2|backfill,1,2,0",
    ):
        assert df.next_dose("boin", LINE, file(text)).action == "deescalate"
    with pytest.raises(df.InputError, match="--means backfill:B1=yes"):
        df.next_dose("boin", LINE, file("level,dlt,Backfill|1,0,no|2,1,no|1,0,B1"))


def lower_cohort_last(heading, *labels):
    cohorts = zip((1, 2, 1), ("000", "110", "000"), labels, strict=True)
    rows = [f"{level},{dlt},{label}" for level, dlts, label in cohorts for dlt in dlts]
    return "|".join([f"level,dlt,{heading}", *rows])


def test_a_comment_that_speaks_of_backfill_is_not_passed_over(file):
    text = lower_cohort_last("Comments", "", "", "backfill slot")
    assert "'backfill slot' under 'Comments'" in df.next_dose("boin", LINE, file(text)).warnings[0]
    assert not df.next_dose("boin", LINE, file(text, ignore=["Comments"])).warnings


@pytest.mark.parametrize(
    "labels", [("Part", "main", "main", "Expansion"), ("cohort", "1", "2", "1 exp")]
)
def test_an_expansion_that_would_set_the_dose_is_warned_of(file, labels):
    advice = df.next_dose("boin", LINE, file(lower_cohort_last(*labels)))
    assert any(labels[-1] in one and "main cohort" in one for one in advice.warnings)


@pytest.mark.parametrize("heading", ["Age", "Comments", "X1", "Flag", "Group", "Grade", "level"])
def test_renaming_a_heading_never_changes_the_dose_in_silence(file, comb_boin, boin12, heading):
    backfill = "level,dlt,backfill|1,0,n|1,0,n|1,0,n|2,1,n|2,1,n|2,0,n|1,0,y"
    for design, plan, text in (
        (comb_boin, GRID, listed("dose_a,dose_b", "{x},{z}")),
        (comb_boin, GRID, listed("level_a,level_b", "{a},{b}")),
        (boin12, LINE, responded("response", "y;y;y;n;n;n")),
        ("boin", LINE, backfill),
    ):
        right, (header, rows) = df.next_dose(design, plan, file(text)), text.split("|", 1)
        for old in header.split(","):
            renamed = ",".join(heading if one == old else one for one in header.split(","))
            try:
                advice = df.next_dose(design, plan, file(f"{renamed}|{rows}"))
            except df.InputError:
                continue
            is_named = any(repr(heading) in text for text in (*advice.warnings, *advice.notes))
            assert is_named or advice.options == right.options, renamed

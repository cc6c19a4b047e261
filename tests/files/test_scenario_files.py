"""Every sheet, column and row of a scenario file is read, named or refused."""

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
RATES = (0.1, 0.3, 0.5)
LOW, HIGH = df.Scenario(RATES, "low"), df.Scenario((0.3, 0.5, 0.6), "high")
WITH_DOSES = df.Scenario(RATES, "1", doses=(10, 20, 80))


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def write(text, path=tmp_path_factory.mktemp("scenarios") / "s.csv"):  # noqa: B008
        path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(
            (f"scenario,{heading},d1,d2,d3|a,0.2,0.1,0.3,0.5", [df.Scenario(RATES, "a", 0.2)])
            for heading in ("TTL", "Target toxicity level", "pT", "Target DLT rate")
        ),
        ("Scenario,d1 (10 mg),d2 (20 mg),d3 (80 mg)|1,0.1,0.3,0.5", [WITH_DOSES]),
        ("Scenario,DL1: 10mg,DL2: 20mg,DL3: 80mg|1,0.1,0.3,0.5", [WITH_DOSES]),
        ("Scenario,Dose 1 (10 mg),Dose 2 (20 mg),Dose 3 (80 mg)|1,0.1,0.3,0.5", [WITH_DOSES]),
        ("Scenario,10 mg,20 mg,80 mg|1,0.1,0.3,0.5", [WITH_DOSES]),
        ("Scenario,10,20,80|1,0.1,0.3,0.5", [WITH_DOSES]),
        ("Dose (mg),1|10,0.1|20,0.3|80,0.5", [WITH_DOSES]),
        ("Scenario,Dose 1,Dose 2,Dose 3|low,0.1,0.3,0.5", [LOW]),
        ("Scenario,1,2,3|low,0.1,0.3,0.5", [LOW]),
        ("scenario,level,MTD,n,d1,d2,d3,comment|low,2,2,30,0.1,0.3,0.5,flat", [LOW]),
        ('"","d1","d2","d3"|"low",0.1,0.3,0.5|"high",0.3,0.5,0.6', [LOW, HIGH]),
        ("Case,d1,d2,d3|low,0.1,0.3,0.5|high,0.3,0.5,0.6", [LOW, HIGH]),
        ("level,low,high|1,0.1,0.3|2,0.3,0.5|3,0.5,0.6", [LOW, HIGH]),
        (",low,high|DL1,10%,30%|DL3,50%,60%|DL2,30%,50%", [LOW, HIGH]),
        ("scenario,low|target,0.2|d1,0.1|d2,0.3|d3,0.5", [df.Scenario(RATES, "low", 0.2)]),
        ("scenario,level,rate|low,1,.1|low,2,.3|low,3,.5|high,1,.3|,2,.5|,3,.6", [LOW, HIGH]),
        (
            "level,p1,p2|1,0.1,0.3|2,0.3,0.5|3,0.5,0.6",
            [df.Scenario(RATES, "p1"), df.Scenario(HIGH.truth, "p2")],
        ),
    ],
)
def test_layouts_that_are_read(save, text, expected):
    found = df.read_scenarios(save(text))
    assert (list(found), found.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("text", "truth", "words"),
    [
        ("Scenario,DL1,DL2,DL2a,DL3|1,0.05,0.1,0.3,0.5", (0.05, *RATES), "DL2a, DL3 are numbered"),
        ("Scenario,DL1,DL2,DL-1|1,0.3,0.5,0.1", RATES, "DL-1, DL1, DL2 are numbered"),
        ("scenario,d1 (%),d2 (%),d3 (%)|a,0.1,30,50", (0.001, 0.3, 0.5), "read as 0.1%.*10% is"),
        ("Target 20%|d1,d2,d3|0.1,0.3,0.5", RATES, "above the header and is not read"),
        ("d1,d2,d3,Doses used|0.1,0.3,0.5,10/20/40", RATES, "'Doses used' is not read"),
    ],
)
def test_what_is_in_doubt_is_warned_of_and_reaches_the_result(save, text, truth, words):
    with pytest.warns(df.DoseFindingWarning, match=words):
        found = df.read_scenarios(save(text))
    assert found[0].truth == truth
    plan = df.TrialPlan(target=0.3, cohorts=2)
    assert df.compare("boin", plan, found).warnings == found.warnings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Aim,d1,d2|0.2,0.1,0.3", "'Aim' holds rates.*--column target=Aim .*--ignore Aim"),
        ("scenario,level,rate,Other|a,1,0.1,0.2", "or --column rate=Other if"),
        ("d1,Intermediate,d2|0.1,0.2,0.3", "'Intermediate' holds rates"),
        ("d1,d1.5,d2|0.1,0.2,0.3", "'d1.5' holds rates"),
        ("d1 (%),d2 (%),Top (%)|10,30,50", "'Top \\(%\\)' holds rates"),
        ("scenario,low,high|a,0.1,0.3", "--column d1=HEADING"),
        ("d1 (10 mg),d2|0.1,0.3", "other levels give their dose"),
        ("d1 (10 mg),d2 (20 mcg)|0.1,0.3", "units are mixed"),
        ("level,d1,d2|1,0.1,0.3|2,0.2,0.4", "could be levels or scenarios"),
        ("level,a|1,0.1|3,0.3", "leaving none out"),
        ("scenario,d1,d2|a,0.1,0.3|Dose (mg),0.5,1", "no scenario"),
        ("0.1,0.3|0.2,0.4", "no header"),
    ],
)
def test_what_could_change_the_answer_is_refused(save, text, words):
    with pytest.raises(df.InputError, match=words):
        df.read_scenarios(save(text))


@given(st.integers(1, 4), st.text("abdelpt 1-_(%)", min_size=1, max_size=6))
def test_renaming_a_heading_never_changes_a_scenario_in_silence(save, place, heading):
    header = ["scenario", "target", "d1", "d2", "d3"]
    header[place] = heading
    try:
        found = df.read_scenarios(save(",".join(header) + "|a,0.2,0.1,0.3,0.5"))
    except df.InputError:
        return
    assert found.warnings or found == (df.Scenario(RATES, "a", 0.2),)


def test_options_settle_a_workbook_and_the_result_says_what_was_read(cli, tmp_path):
    book = openpyxl.Workbook()
    for title, rate in (("Old", 0.9), ("New", 0.5)):
        sheet = book.create_sheet(title)
        sheet.append(["Aim", "d1", "d2", "Top", "Weight"])
        sheet.append([0.2, 0.1, 0.3, rate, 0.5])
    book.save(tmp_path / "s.xlsx")
    line = "compare --design boin --cohorts 2 --format json --column target=Aim --column d3=Top"
    line += f" --ignore Weight --scenarios {tmp_path / 's.xlsx'}"
    assert "--sheet" in cli(line).err
    done = cli(line, "--sheet", "New").json()
    assert (done["results"][0]["truth"], done["results"][0]["target"]) == ([*RATES], 0.2)
    assert (done["read"]["target"], done["read"]["ignored"]) == ("Aim", ["Weight"])
    assert "Old" in done["read"]["ignored_sheets"] and done["warnings"] == []

    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "s.xlsx")
    (tmp_path / "s.toml").write_text(
        'designs = ["boin"]\n[[scenarios]]\nfile = "s.xlsx"\nignore = ["Weight"]\n'
        'columns = { target = "Aim", d3 = "Top" }\n'
    )
    study = df.read_study(tmp_path / "s.toml")
    assert study.scenarios[0].truth == RATES and "hidden and not read" in study.warnings[0]
    df.run_study(study, tmp_path)
    assert "Ignored: 'Weight'" in " ".join(str(df.load_results(tmp_path)).split())


def test_a_boundary_tables_unread_counts_are_not_dropped(save):
    text = "n,escalate,deescalate,Close the dose|3,0,2,3|6,1,3,4"
    with pytest.raises(df.InputError, match="'Close the dose' holds counts"):
        df.read_boundaries(save(text))
    named = df.read_boundaries(save(text), columns={"eliminate": "Close the dose"})
    assert named.safety.eliminate == (3, 4)
    assert df.read_boundaries(save(text), ignore=["Close the dose"]).safety == df.OverdoseControl()
    with pytest.raises(df.InputError, match="'Close' holds counts"):
        df.read_boundaries(save("n,3,6|escalate,0,1|deescalate,2,3|Close,3,4"))

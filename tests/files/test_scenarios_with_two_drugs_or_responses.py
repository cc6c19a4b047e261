"""Scenario files for two drugs, and with response rates, as people lay them out."""

from importlib import resources
from pathlib import Path

import attrs
import openpyxl
import pytest

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
X, Y = [[0.1, 0.2], [0.3, 0.4]], [[0.2, 0.3], [0.5, 0.6]]
DOSED = df.Scenario(X, "x", doses=(100, 200), doses_b=(5, 10))
PAIRS = [((0.1, 0.2), (0.3, 0.4)), ((0.2, 0.3), (0.4, 0.5))]


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    """Read rows that are joined by bars, from text and from a workbook's typed cells."""

    def typed(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def run(text, **choices):
        path = tmp_path / f"s.{request.param}"
        if request.param == "csv":
            path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for row in text.split("|"):
                book.active.append([typed(cell) for cell in row.split(",")])
            book.save(path)
        return df.read_scenarios(path, **choices)

    return run


def grids(*names):
    return [df.Scenario(truth, name) for truth, name in zip((X, Y), names, strict=False)]


def responses(*names, correlation=0.0):
    return [
        df.Scenario(truth, name, efficacy=efficacy, correlation=correlation)
        for (truth, efficacy), name in zip(PAIRS, names, strict=False)
    ]


NUMBERED = ("Scenario 1", "Scenario 2")
GRIDS = {
    "scenario,level_a,b1,b2|x,1,.1,.2|,2,.3,.4|y,2,.5,.6|y,1,.2,.3": grids("x", "y"),
    "x|,B1,B2|A1,.1,.2|A2,.3,.4||y|,B1,B2|A1,.2,.3|A2,.5,.6": grids("x", "y"),
    "x,B1,B2|A1,.1,.2|A2,.3,.4|y,B1,B2|A1,.2,.3|A2,.5,.6": grids("x", "y"),
    ",B1,B2|x|A1,.1,.2|A2,.3,.4|y|A1,.2,.3|A2,.5,.6": grids("x", "y"),
    "Scenario 1|.1,.2|.3,.4||Scenario 2|.2,.3|.5,.6": grids(*NUMBERED),
    "b1,b2|.1,.2|.3,.4||.2,.3|.5,.6": grids("1", "2"),
    "Our grids|Scenario 1 (target 25%)|,Drug B|Drug A,1,2|1,.1,.2|2,.3,.4|Source: a paper": [
        df.Scenario(X, "Scenario 1", 0.25)
    ],
    "scenario,level_b,a1,a2|x,1,.1,.3|x,2,.2,.4": grids("x"),
    "A\\B,1,2|1,10%,20%|2,30%,40%": grids("1"),
    "scenario,level_a,level_b,p_tox|x,1,1,.1|x,2,1,.3|x,1,2,.2|x,2,2,.4": grids("x"),
    "scenario,d1.1,d1.2,d2.1,d2.2|x,.1,.2,.3,.4|y,.2,.3,.5,.6": grids("x", "y"),
    "Scenario x|Drug A / Drug B,5 mg,10 mg|200 mg/m2,.3,.4|100 mg/m2,.1,.2": [
        attrs.evolve(DOSED, name="Scenario x")
    ],
    "scenario,Drugamab (mg),5 mg,10 mg|x,100,.1,.2|x,200,.3,.4": [DOSED],
    "scenario,level_a,dose_a,b1 (5 mg),b2 (10 mg)|x,1,100,.1,.2|x,2,200,.3,.4": [DOSED],
    "Scenario 1|scenario,dose_a,5 mg,10 mg|x,100,.1,.2|x,200,.3,.4": [
        attrs.evolve(DOSED, name="Scenario 1")
    ],
    "scenario,dose_a,dose_b,rate|x,100,5,.1|x,200,5,.3|x,100,10,.2|x,200,10,.4": [DOSED],
}
RESPONSES = {
    "scenario,d1,d2,e1,e2,correlation|x,.1,.2,.3,.4,-0.3": responses("x", correlation=-0.3),
    "scenario,p_tox_1,p_eff_1,p_tox_2,p_eff_2|x,.1,.3,.2,.4": responses("x"),
    "scenario,DL1 tox,DL1 response,DL2 tox,DL2 response|x,.1,.3,.2,.4": responses("x"),
    "scenario,Toxicity,,Efficacy (%),,rho|,1,2,1,2,|x,.1,.2,30,40,.2": responses(
        "x", correlation=0.2
    ),
    ",Dose 1,,Dose 2,|Scenario,Tox,Eff,Tox,Eff|x,.1,.3,.2,.4": responses("x"),
    ",x,,y,|level,Tox,Eff,Tox,Eff|1,.1,.3,.2,.4|2,.2,.4,.3,.5": responses("x", "y"),
    "scenario,type,d1,d2,corr|x,efficacy,.3,.4,.3|x,toxicity,.1,.2,": responses(
        "x", correlation=0.3
    ),
    "scenario,,d1,d2|x,Pr(DLT),.1,.2|,Response (%),30,40|,Utility,54,56": responses("x"),
    "scenario,d1,d2|x tox,.1,.2|y tox,.2,.3|x eff,.3,.4|y eff,.4,.5": responses("x", "y"),
    ",d1,d2|x,,|Toxicity,.1,.2|Efficacy,.3,.4|y,,|Toxicity,.2,.3|Efficacy,.4,.5": responses(
        "x", "y"
    ),
    "level,tox,eff|1,.1,.3|2,.2,.4": responses("1"),
    "scenario,outcome,level,rate|x,tox,1,.1|x,tox,2,.2|x,eff,1,.3|x,eff,2,.4": responses("x"),
}
ONE_DRUG = {
    "scenario,d1,d2|A1,.1,.2|A2,.3,.4": [df.Scenario(X[0], "A1"), df.Scenario(X[1], "A2")],
    "level,A,B|1,.1,.3|2,.2,.4": [df.Scenario(X[0], "A"), df.Scenario(X[1], "B")],
    "scenario,MTD,10 mg,20 mg|x,20 mg,.1,.2": [df.Scenario(X[0], "x", doses=(10, 20))],
    "scenario,d1,d2|low efficacy,.1,.2|high toxicity,.3,.4": [
        df.Scenario(X[0], "low efficacy"),
        df.Scenario(X[1], "high toxicity"),
    ],
}


@pytest.mark.parametrize(("text", "expected"), (GRIDS | RESPONSES | ONE_DRUG).items())
def test_layouts_that_are_read(read, text, expected):
    found = read(text)
    assert (list(found), found.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scenario,level_a,b1,b2|x,1,.1,.2|x,2,.3,", "cell 2.2 has no rate.*ragged"),
        ("scenario,level_a,level_b,rate|x,1,1,.1|x,1,2,.2|x,2,1,.3", "cell 2.2 has no rate"),
        ("scenario,level_a,b1,b2|x,1,.1,.2|x,2,,", "give the row's rates"),
        ("scenario,level_a,b1,b2|x,1,.1,.2,.3|x,2,.3,.4", "no heading"),
        ("scenario,level_a,b1,b2|x,1,.1,.2|x,3,.3,.4", "leaving none out"),
        ("scenario,level_a,b1,b2|x,1,.1,.2|x,1,.3,.4", "same two doses"),
        ("scenario,target,level_a,b1|x,.3,1,.1|x,.2,2,.3", "another target"),
        ("scenario,level_a,b1,b2,Top|x,1,.1,.2,.3|x,2,.3,.4,.5", "'Top' holds rates"),
        ("level_a,level_b,p_tox,p_eff|1,1,.1,.2", "responses are for one drug"),
        ("b1,b2" + "|.1,.2" * 61, "at most 60 cells"),
        ("scenario,d1,d2|x,.1,.2|x,.3,.4", "column level_a"),
        ("scenario,d1,d2,e1|x,.1,.2,.3", "one response rate for each"),
        ("scenario,d1,e1,correlation|x,.1,.2,1.5", "between -1 and 1"),
        ("scenario,outcome,d1,d2|x,efficacy,.1,.2", "toxicity too"),
        ("scenario,dose1,ec50,gamma|Efficacy,5,9,2", "'Efficacy'.*DLT rates, then"),
        ("scenario,outcome,d1|x,tox,.1|x,eff,.2|x,Selected,.3", "toxicity or efficacy"),
        (",d1,d2|Efficacy,.3,.4|Toxicity,.1,.2|Efficacy,.4,.5|Toxicity,.2,.3", "DLT rates, then"),
    ],
)
def test_what_could_change_the_answer_is_refused(read, text, words):
    with pytest.raises(df.InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scenario,dose_a,b1,b2|x,100,.1,.2|x,200,.3,.4", "not read without the other's"),
        ("scenario,d1,d2|x,.1,.2|,.3,.4", "each row with no name"),
        ("scenario,d1,d2|x,(0.1; 0.3),(0.2; 0.4)", "the first is read as the DLT rate"),
        (
            "scenario,psi,level,p_tox,p_eff,utility|x,.25,1,.1,.3,.54",
            "'psi'.*setting of the design",
        ),
    ],
)
def test_what_is_in_doubt_is_warned_of(read, text, words):
    with pytest.warns(df.DoseFindingWarning, match=words):
        read(text)


def test_a_drugs_name_is_settled_by_an_option(read):
    found = read("scenario,Drugamab,5,10|x,100,.1,.2|x,200,.3,.4", columns={"dose_a": "Drugamab"})
    assert list(found) == [DOSED] and found.read.columns["dose_a"] == "Drugamab"


@pytest.mark.parametrize(
    ("file", "name"),
    [
        (resources.files("dosefinding") / "data" / "scenarios_combination.csv", "lin2017"),
        (Path(__file__).parents[1] / "reference" / "scenarios_obd.csv", "lin2020"),
    ],
)
def test_the_published_tables_read_as_their_sets(file, name):
    def rates(scenarios):
        return [(one.target, one.shape, one.truth, one.efficacy) for one in scenarios]

    found = df.read_scenarios(file)
    assert rates(one for one in found if name in one.name) == rates(df.get_scenarios(name))

"""Scenario files and boundary tables."""

from importlib.resources import files

import pytest

from dosefinding.components.boundary_table import BoundaryTable, EliminationTable
from dosefinding.core.errors import DoseFindingWarning, InputError
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.designs.design import Design
from dosefinding.files.boundaries import read_boundaries
from dosefinding.files.scenarios.reader import read_scenarios

pytestmark = pytest.mark.filterwarnings("error::dosefinding.core.errors.DoseFindingWarning")

RULE = BoundaryTable((1, 3, 6), (0, 0, 1), (1, 2, 3))
DESIGN = Design(rule=RULE, safety=EliminationTable((1, 3, 6), (None, 3, 4)))
PRINTED = (
    "Number of patients treated,1,3,6\nEscalate if # of DLT <=,0,0,1\n"
    "De-escalate if # of DLT >=,1,2,3\nEliminate if # of DLT >=,NA,3,4\n"
)


@pytest.fixture
def save(tmp_path):
    def write(text):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "scenario,target,d1,d2,d3\n01,0.3,0.07,0.125,0.4\n1,,0.1,0.5,\n",
        "Scenario;Target;D1;D2;D3\n01;30%;7 %;12,5%;40%\n1;;0,1;0,5;NA\n",
        "Name,Target (%),P3 (%),P2 (%),P1 (%),note\n01,30,40,12.5,7,x\n1,,,50,10,y\n",
    ],
)
def test_scenarios(save, text):
    assert read_scenarios(save(text)) == (
        Scenario((0.07, 0.125, 0.4), "01", 0.3),
        Scenario((0.1, 0.5), "1"),
    )


def test_scenarios_with_doses_and_no_names(save):
    text = "d1,d2,dose1,dose2\n0.1,0.2,5 mg,10 mg\n\n0.3,,2.5 mg,\n"
    assert read_scenarios(save(text)) == (
        Scenario((0.1, 0.2), "1", doses=(5, 10)),
        Scenario((0.3,), "2", doses=(2.5,)),
    )


def test_the_packaged_scenarios():
    data = files("dosefinding") / "data"
    first = read_scenarios(data / "scenarios_fixed.csv")[0]
    assert first == Scenario((0.2, 0.26, 0.4, 0.45, 0.46), "1", 0.2)
    third = read_scenarios(data / "scenarios_insertion.csv")[2]
    assert (third.curve, third.doses) == (SigmoidEmax(30, 2), (5, 7.5, 15, 30, 60))
    assert third.truth[2:] == pytest.approx((0.2, 0.5, 0.8))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d1,d2\n", "has no scenarios"),
        ("d1,d2\n0.1,30\n", "row 2, column 'd2' is '30'.*write 30% or 0.3"),
        ("d1,d2\n0.1,130%\n", "column 'd2'"),
        ("d1,d2\n-0.1,0.2\n", "column 'd1'"),
        ("d1,d2\n1,12%\n", "column 'd1'.*one way"),
        ("d1 (%),d2 (%)\n0.1,0.3\n", "a rate or a percentage"),
        ("d1,d2,d3\n0.1,,0.3\n", "column 'd2' is blank.*gap"),
        ("d1,d3\n0.1,0.3\n", "leaving none out"),
        ("d0,d1\n0.1,0.3\n", "leaving none out"),
        ("d1,d2,\n0.1,0.3,0.5\n", "no heading"),
        ("scenario,d1\na,0.1\na,0.2\n", "row 3.*row 2 has that name too"),
        ("scenario,d1\na,\n", "column 'd1' is blank"),
        ("target,d1\n0,0.1\n", "column 'target'"),
        ("d1,d2,dose1,dose2\n0.1,0.2,10,5\n", "row 2: doses is 10,5"),
        ("d1,d2,dose1\n0.1,0.2,10\n", "row 2: doses"),
        ("ec50,gamma\n10,2\n", "needs the real doses"),
        ("dose1,ec50,gamma\n5,10,\n", "column 'gamma' is blank"),
        ("dose1,ec50,gamma\n5 mg,1 g,2\n", "units are mixed"),
        ("d1,dose1,ec50,gamma\n0.1,5,10,2\n", "either the rates or the curve"),
    ],
)
def test_refused_scenarios(save, text, message):
    with pytest.raises(InputError, match=f"^table.csv.*{message}"):
        read_scenarios(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "treated,escalate,deescalate,eliminate\n1,0,1,\n3,0,2,3\n6,1,3,4\n",
        "treated,escalate,deescalate,eliminate,stop\n1,0,1,,\n3E+00,0,2,3.0,\n6,1,3,4.0,\n",
        "N;Escalate;De-escalate;Eliminate\n6;≤1;≥3;>= 4\n3;0;2;3\n1;0;1;-\n",
        PRINTED,
        PRINTED.replace(",", "  "),
        "Table 2\n,V1,V2,V3\n" + PRINTED.replace("<=", "≤").replace(">=", "≥"),
    ],
)
def test_boundaries(save, text):
    assert read_boundaries(save(text)) == DESIGN


def test_no_eliminate_column_means_the_default_safety(save):
    text = "n,escalate,deescalate\n1,0,1\n3,0,2\n6,1,3\n"
    assert read_boundaries(save(text)) == Design(rule=RULE)


def test_a_stopping_row_is_not_dropped_in_silence(save):
    with pytest.warns(DoseFindingWarning, match="stopping are not read"):
        assert read_boundaries(save(PRINTED + "Stop if # of DLT >=,NA,2,3\n")) == DESIGN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,escalate,deescalate\n", "has no boundaries"),
        ("n,escalate\n3,0\n", "no deescalate column"),
        ("n,escalate,deescalate\n3,0,4\n", "row 2, column 'deescalate' is '4'.*than the 3"),
        (PRINTED.replace("NA,3", "NA,4"), r"row 4 \('Eliminate.*column C is '4'.*more DLTs"),
        ("n,escalate,deescalate\n3,2,2\n", "row 2, column 'escalate'.*below"),
        ("n,escalate,deescalate\n3,0,2\n3,0,2\n", "row 3.*row 2 has that number too"),
        ("n,escalate,deescalate\n,0,2\n", "column 'n' is blank"),
        ("n,escalate,deescalate\n3,0.5,2\n", "whole number"),
        ("n,escalate,deescalate\n3,<1,2\n", "whole number"),
        (PRINTED.replace("<=", "<"), "escalate if the number of DLTs <="),
        (PRINTED.replace(">=,NA", "more than,NA"), "eliminate if the number of DLTs >="),
    ],
)
def test_refused_boundaries(save, text, message):
    with pytest.raises(InputError, match=f"^table.csv.*{message}"):
        read_boundaries(save(text))

"""Two drugs, responses and backfill, wherever a comparison is shown."""

import csv
import io
import json
import re

import attrs
import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from sample_designs import FILLING, LIST, RESPONSIVE

import dosefinding as df
from dosefinding import plots

PLAN = df.TrialPlan(target=0.3, cohorts=4)
TABLE = [[0.05, 0.15, 0.3], [0.15, 0.3, 0.6]]


def axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def grid():
    plan = df.TrialPlan(target=0.3, cohorts=4, doses="5,10 mg", doses_b="1,2,4 g")
    return df.compare(["comb-boin", "comb-keyboard"], plan, df.Scenario(TABLE))


@pytest.fixture(scope="module")
def optimal():
    return df.compare({"boin": "boin", "mine": RESPONSIVE}, PLAN, LIST)


@pytest.fixture(scope="module")
def filled():
    options = {"outcomes": df.TimeToEvent(1, 3), "trials": 200, "not_evaluable": 0.1}
    return df.compare({"boin": "boin", "fill": FILLING}, PLAN, LIST, **options)


def test_a_grid_is_printed_as_a_grid_with_every_true_mtd_marked(grid):
    lines = str(grid).splitlines()
    start = next(at for at, line in enumerate(lines) if line.startswith("comb-keyboard  selected"))
    shares = grid["comb-keyboard", 1].selection
    assert [line.split()[-5:] for line in lines[start : start + 2]] == [
        ["A1", "(5)", f"{shares[0][0]:.1f}", f"{shares[0][1]:.1f}", f"*{shares[0][2]:.1f}"],
        ["A2", "(10)", f"{shares[1][0]:.1f}", f"*{shares[1][1]:.1f}", f"{shares[1][2]:.1f}"],
    ]
    assert "benchmark" not in str(grid)
    assert "4 of 3, from cell 1.1" in df.render_report(grid)
    assert f"*{shares[1][1]:.1f}" in str(grid["comb-keyboard", 1])


def test_a_heat_map_writes_each_cells_figure_and_outlines_the_true_mtds(grid):
    ax = plots.by_dose(grid, what="patients", ax=axes())
    written = [text.get_text() for text in ax.texts]
    start = written.index("comb-keyboard") + 1
    assert written[start:] == [f"{n:.1f}" for n in np.ravel(grid["comb-keyboard", 1].patients)]
    at = {text.get_position(): text.get_text() for text in ax.texts}
    assert [at[tuple(np.round(box.get_center(), 6))] for box in ax.patches[:2]] == ["0.30", "0.30"]
    assert at[2, 1] == "0.60"


def test_the_obd_is_named_and_marked_where_it_is_the_aim(optimal):
    result = optimal.results[0]
    assert (result.true_mtd, result.true_obd) == (3, 2)
    text = str(optimal)
    assert re.search(r"\b1 +2\* +3 +4 +no OBD", text)
    assert "selects the true OBD" in " ".join(text.split())
    assert "true MTD" not in " ".join(text.split()) + df.render_report(optimal)
    ax = plots.dose_response(optimal, ax=axes())
    assert ax.lines[1].get_ydata().tolist() == pytest.approx([30, 50, 50, 60])
    assert ax.lines[2].get_ydata().tolist() == result.utility
    for drawn in (ax, plots.by_dose(optimal, ax=axes())):
        assert drawn.patches[-1].get_x() == 1.5
    assert "OBD" in optimal.plot("pca", ax=axes()).get_ylabel()


def test_backfill_shows_what_it_adds_and_keeps_the_mtd(filled):
    text, result = str(filled), filled["fill", 1]
    for name in ("total_backfilled", "total_not_evaluable", "total_responses", "turned_away"):
        assert name in filled.summary()
        assert f"{result[name]:.1f} ({result.error(name):.2f})" in text
    assert "OBD" not in text
    assert filled.section("doses").count(">backfilled<") == 1
    bars = plots.by_dose(filled, what="backfilled", ax=axes()).patches[4:8]
    assert [bar.get_height() for bar in bars] == result.backfilled


@pytest.mark.parametrize("kind", ["grid", "optimal", "filled"])
def test_every_form_of_a_comparison_works_and_is_read_back(kind, request, tmp_path):
    found = request.getfixturevalue(kind)
    saved = df.load_results(found.save(tmp_path / "results.json"))
    assert str(saved) == str(found)
    assert max(map(len, str(found).splitlines())) <= 80
    assert len(found.to_frame()) == len(found.to_csv().splitlines()) - 1 == 2
    assert len(found.differences()) == len(found.summary().columns) // 2
    for plot in (
        plots.metric_by_scenario,
        plots.by_dose,
        plots.difference_distributions,
        plots.accuracy_against_safety,
        plots.scenario_curves,
    ):
        assert plot(found, ax=axes()).has_data()
    df.write_report(saved, tmp_path)
    last = found.results[-1]
    rows = csv.DictReader(io.StringIO((tmp_path / "tables/by_dose.csv").read_text("utf-8-sig")))
    own = [row for row in rows if row["design"] == last.design]
    for name in {"truth", "selection", "efficacy", "responses", "backfilled"} & {*last}:
        assert [float(row[name]) for row in own] == np.ravel(last[name]).tolist()
    if kind == "grid":
        assert [own[5][name] for name in ("level", "dose", "level_b", "dose_b")] == [
            *("2", "10.0", "3", "4.0")
        ]
    header, *rows = openpyxl.load_workbook(tmp_path / "tables.xlsx")["by_dose"].values
    shares = [row[header.index("Selected (%)")] for row in rows if row[0] == last.design]
    assert sum(shares) == pytest.approx(100)


@pytest.mark.parametrize("damage", [{"true_mtd": [[3, 1]]}, {"patients": [[1.0], [1.0, 2.0]]}])
def test_a_damaged_grid_is_not_read(grid, damage, tmp_path):
    data = json.loads(grid.to_json())
    data["results"][0] |= damage
    (tmp_path / "results.json").write_text(json.dumps(data))
    with pytest.raises(df.InputError, match=f"{next(iter(damage))} of result 1"):
        df.load_results(tmp_path)


def test_a_spreadsheets_decision_table_says_what_it_leaves_out(grid, tmp_path):
    df.write_report(grid, tmp_path)
    header, first, *_ = openpyxl.load_workbook(tmp_path / "tables.xlsx")["decision_tables"].values
    assert "only the direction" in first[header.index("Conditions")]


def test_a_plot_that_does_not_apply_says_why(grid):
    with pytest.raises(df.InputError, match="two drugs"):
        plots.selected_dose(grid, "comb-boin", 1, ax=axes())
    with pytest.raises(df.InputError, match="no response rates"):
        plots.dose_response(grid, ax=axes())
    with pytest.raises(df.InputError, match="give one of selection, patients, dlts"):
        plots.by_dose(grid, what="responses", ax=axes())


def test_a_kernel_of_two_drugs_is_a_heat_map():
    kernel = df.get_design("comb-skbd").posterior.kernel
    ax = plots.kernels(kernel, df.TrialPlan(levels="3x3"), ax=axes())
    weights = [float(text.get_text()) for text in ax.texts[1:]]
    assert weights == pytest.approx(np.outer([0.2, 1, 0.8], [0.2, 1, 0.8]).ravel())


def test_a_sweep_judges_every_point_by_the_same_dose(monkeypatch):
    monkeypatch.setattr("dosefinding.api.sweeping._DESIGNS_AT_ONCE", 1)
    designs, options = ["boin", FILLING], {"outcomes": df.TimeToEvent(1, 3), "trials": 100}
    swept = df.sweep(designs, {"cohorts": [4]}, PLAN, LIST, **options)
    together = df.compare(designs, PLAN, LIST, **options)
    assert [point.means["pcs"] for point in swept.points] == [r.pcs for r in together.results]


def test_a_sweep_takes_cells_to_start_from(cli):
    line = "sweep --design comb-boin --target 0.3 --cohorts 2 --vary start=1.1,2.1 --truth"
    assert re.findall(r"(?m)^comb-boin +(\S+) +6 ", cli(line, ".1,.2;.2,.4").out) == ["1.1", "2.1"]


@pytest.mark.filterwarnings("ignore:The designs' utilities differ")
def test_a_sweep_of_utilities_keeps_the_first_points_obd(monkeypatch):
    monkeypatch.setattr("dosefinding.api.sweeping._DESIGNS_AT_ONCE", 1)
    plan = df.TrialPlan(target=0.35, cohorts=2)
    swept = df.sweep("boin12", {"u_neither": [40, 100]}, plan, LIST)
    together = df.compare(["boin12", "boin12:u_neither=100"], plan, LIST)
    alone = df.compare("boin12:u_neither=100", plan, LIST).results[0]
    assert alone.true_obd != together.results[0].true_obd
    assert [point.means["pcs"] for point in swept.points] == [r.pcs for r in together.results]


@attrs.frozen
class Safest(df.RightDose):
    """The best dose is the one with the lowest DLT rate."""

    aim = "OBD"

    def correct(self, scenario, plan, margin):
        return np.array(scenario.truth) == min(scenario.truth)


@pytest.mark.parametrize(
    ("design", "truth", "right", "in_csv"),
    [("boin", [0.1, 0.3], 1, 1), ("comb-boin", [[0.1, 0.3], [0.3, 0.5]], [[1, 1]], "(1, 1)")],
)
def test_an_optimal_dose_needs_no_response_rates(design, truth, right, in_csv, tmp_path):
    if design != "boin":
        pytest.importorskip("dosefinding_combinations")
    found = df.compare(
        design, df.TrialPlan(target=0.3, cohorts=2), df.Scenario(truth), aim=Safest()
    )
    (result,) = found.results
    assert (result.true_obd, found.to_frame().true_obd[0]) == (right, in_csv)
    assert result.pcs == pytest.approx(np.ravel(result.selection)[0])
    assert "true_obd" not in found.metrics and "* marks the true OBD" in str(found)
    assert df.load_results(found.save(tmp_path / "results.json")) == found
    assert df.write_report(found, tmp_path)

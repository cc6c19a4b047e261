import csv

import numpy as np
import openpyxl
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import DOSES, LATE, PLAN, TRUTH

import dosefinding as df
from dosefinding import plots
from dosefinding.plots.style import image

NASTY = "=1+1 <img src=x onerror=alert(1)> $\\frac$"


@pytest.fixture(scope="module")
def found():
    designs = {NASTY: "skbd", "_late": "tite-skbd", "ins-skbd": "ins-skbd"}
    scenarios = {"@SUM(A1)": TRUTH, "</pre><b>": (0.2, 0.3, 0.4, 0.5, 0.6)}
    return df.compare(designs, DOSES, scenarios, outcomes=LATE, trials=300)


@pytest.fixture(scope="module")
def folder(found, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    df.write_report(found, out)
    return out


def test_the_report_opens_in_a_browser_whole_and_alone(browser, found, folder):
    page, requests, faults = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.goto((folder / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert faults == []
    assert page.locator("b").count() == 0
    assert min(page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth)")) > 100
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    assert page.locator("h2").all_inner_texts() == [
        "Operating characteristics",
        "Paired differences",
        "Designs and decision tables",
        "Scenarios, dose by dose",
        "Reasons for stopping",
        "Sample size and duration",
        "Definitions",
        "How to repeat it",
    ]
    mean, error = found.mean(NASTY, "selected_in_key")
    assert page.locator("tbody tr").first.locator("td").all_inner_texts()[:2] == [
        NASTY,
        f"{mean:.1f} ({error:.2f})",
    ]
    text = page.inner_text("main")
    assert df.get_design("tite-skbd").in_words(0.3)["waiting"] in text
    assert "de-escalate if S < 0.88" in text
    assert df.run_study(df.parse_study(page.inner_text("#study"))).results == found.results
    page.close()


def test_names_stay_text_in_spreadsheets(found, folder):
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    header, first = list(book["results"].values)[:2]
    row = dict(zip(header, first, strict=False))
    assert (row["Design"], row["Scenario"]) == (NASTY, "@SUM(A1)")
    assert row["Patients at the MTD (%)"] == pytest.approx(found.results[0].pca, rel=1e-14)
    with (folder / "tables" / "results.csv").open(encoding="utf-8-sig") as file:
        line = next(csv.DictReader(file))
    assert (line["design"], line["scenario"]) == (f"'{NASTY}", "'@SUM(A1)")
    assert float(line["pca_se"]) == found.results[0].error("pca")
    assert found.to_csv().splitlines()[1].startswith("'=1+1")


def test_a_report_is_not_replaced_unasked(found, folder, cli):
    found.save(folder / "results.json")
    assert "--overwrite" in cli("report", folder).err


def test_an_exact_report_on_many_scenarios_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr("dosefinding.reports.page._IN_DETAIL", 1)
    scenarios = df.random_scenarios(60, levels=4, target=0.3)
    page = df.render_report(df.compare(["boin", "skbd"], df.TrialPlan(cohorts=4), scenarios))
    assert "All figures are exact." in page
    assert "The other 59 scenarios" in page
    assert "Differences over the scenarios" in page


def test_a_reports_table_reaches_the_sample_size_or_says_where_it_stops():
    plan = df.TrialPlan(target=0.3, cohorts=12)
    found = df.compare(["boin", "tite-boin", "3+3"], plan, TRUTH, outcomes=LATE, trials=20)
    assert [table["treated"][-1] for table in found.decision_tables] == [36, 18, 6]
    assert df.render_report(found).count("This stops at 18 of 36 patients.") == 1
    assert sum("stops at" in str(table["notes"]) for table in found.decision_tables) == 1


def axes():
    return Figure().subplots()


def test_plots_draw_the_results_own_numbers(found):
    first = found.results[0]
    ax = plots.metric_by_scenario(found, "pca", ax=axes())
    assert ax.lines[0].get_ydata().tolist() == [r.pca for r in found.of_design(NASTY)]
    assert "_late" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert [
        bar.get_height() for bar in plots.by_dose(found, ax=axes()).patches[:5]
    ] == first.selection
    point = plots.accuracy_against_safety(found, ax=axes()).lines[0].get_xydata()[0]
    assert point.tolist() == [found.mean(NASTY, name)[0] for name in ("overdosed", "pcs")]
    mean = plots.difference_distributions(found, ["pcs"], ax=axes()).lines[0].get_ydata()[0]
    assert mean == pytest.approx(found.mean("_late", "pcs", NASTY)[0])
    assert plots.scenario_curves(found, ax=axes()).lines[0].get_ydata().tolist() == first.truth
    stairs = plots.selected_dose(found, "ins-skbd", "@SUM(A1)", ax=axes()).patches[5]
    assert stairs.get_data().values.sum() == pytest.approx(
        found["ins-skbd", "@SUM(A1)"].inserted_selection
    )
    line = plots.kernels(df.AsymmetricGaussian(), ax=axes()).lines[0]
    assert line.get_ydata()[line.get_markevery()] == pytest.approx([0.2**4, 0.2, 1, 0.8, 0.8**4])


def test_the_bars_by_dose_include_inserted_doses():
    plan = df.TrialPlan(target=0.3, doses=(5, 15, 25), cohorts=5)
    found = df.compare("ins-skbd", plan, [0.1, 0.6, 0.7])
    result = found.results[0]
    assert result.inserted_selection > 20
    for what, total in (("selection", 100 - result.no_selection), ("patients", result.sample_size)):
        ax = plots.by_dose(found, what=what, ax=Figure().subplots())
        bars = next(drawn for drawn in ax.containers if hasattr(drawn, "patches"))
        assert sum(bar.get_height() for bar in bars) == pytest.approx(total)


def test_plots_of_a_trial_draw_its_own_numbers():
    advice = df.next_dose("ins-skbd", DOSES, "1NNN 2TTN 2NTN")
    rates, density = plots.posterior(advice, ax=axes()).lines[0].get_data()
    assert np.trapezoid(rates * density, rates) == pytest.approx(advice.estimate, abs=1e-3)
    ax = plots.trial(advice.trial, ax=axes())
    assert ax.lines[2].get_xydata().tolist() == [[4, 3], [5, 3], [8, 2]]
    assert ax.get_yticklabels()[1].get_text() == "10.45 (new)"
    chosen = df.select_mtd("skbd", DOSES, "1NNN 2NTN")
    assert plots.estimates(chosen, ax=axes()).lines[0].get_ydata()[1] == chosen.estimates[1]
    table = df.decision_table("boin", PLAN, max_n=2)
    assert (
        "".join(text.get_text() for text in plots.decision_grid(table, ax=axes()).texts) == "EEDDD"
    )
    paths = df.dose_paths("boin", DOSES, "1NNN")
    assert len(plots.path_tree(paths, ax=axes()).texts) == len(paths.steps)


def test_a_plot_makes_its_own_figure_and_shows_names_as_typed(found):
    ax = found.plot()
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)
    svg = image(lambda figure: found.plot(ax=figure.subplots()), (7, 4), "svg").decode()
    assert "&lt;img src=x onerror=alert(1)&gt; $\\frac$" in svg

"""The HTML report and the spreadsheets beside it."""

import csv

import openpyxl
import pytest
from support import DOSES, LATE, TRUTH

import dosefinding as df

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
    assert page.locator("h2 + div tbody tr").first.locator("td").all_inner_texts()[:2] == [
        NASTY,
        f"{mean:.1f} ({error:.2f})",
    ]
    text = page.inner_text("main")
    assert df.get_design("tite-skbd").in_words(0.3)["waiting"] in text
    assert "de-escalate if S < 0.88" in text
    assert df.run_study(df.parse_study(page.inner_text("pre"))).results == found.results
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


def test_no_table_of_late_outcomes_is_wider_than_a_laptops_screen(browser, folder):
    page = browser.new_page(viewport={"width": 1100, "height": 800})
    page.goto((folder / "report.html").as_uri())
    right = page.eval_on_selector_all(
        "table", "all => all.map(t => t.getBoundingClientRect().right)"
    )
    edge = page.eval_on_selector("h1", "h => h.getBoundingClientRect().right")
    page.close()
    assert len(right) > 10 and max(right) <= edge + 1

"""A statistician's whole job in a browser, from the design to both documents."""

import re

import docx
import openpyxl
import pytest
from PIL import Image

from dosefinding import Scenario, TrialPlan, compare, dose_paths, next_dose, protocol, select_mtd


def words(path):
    """The text of a Word file's paragraphs and tables."""
    with path.open("rb") as file:
        return " ".join(docx.Document(file).element.body.itertext())


@pytest.mark.filterwarnings("ignore:The trial has not ended")
def test_one_trial_from_its_design_to_both_documents(visit, tmp_path):
    tab = visit("conduct")
    assert tab.text("#headline") == "Start at level 1 (5 mg)"
    tab.open("design").set("plan.doses", "10, 20, 30, 40").set("plan.unit", "mg BID")
    assert tab.page.locator("#conduct .results").text_content() == ""
    tab.set("plan.labels", "-1, 1, 2, 3").set("plan.target", "0,25").set("d1.design", "boin")
    tab.set("window.window", "4").set("window.unit", "weeks")
    plan = TrialPlan(target=0.25, doses="10, 20, 30, 40 mg BID", labels="-1,1,2,3", cohorts=10)

    tab.page.get_by_role("button", name="Go to Compare").click()
    tab.open("compare").set("d2.design", "3+3").set("truth", "<i>steep</i>: 0.05 0.1 0.25 0.5")
    truth = {"<i>steep</i>": [0.05, 0.1, 0.25, 0.5]}
    assert tab.download("Results").read_text() == compare(["boin", "3+3"], plan, truth).to_csv()
    section = protocol("boin", plan, truth, window="4 weeks").to_html()
    assert tab.download("Protocol section (HTML)").read_text(encoding="utf-8") == section
    text = words(tab.download("Protocol section (Word)"))
    assert "4 weeks" in text and "level 1 (20 mg BID)" in text and "<i>steep</i>" in text
    with tab.download("Tables (xlsx)").open("rb") as file:
        cells = {
            cell for sheet in openpyxl.load_workbook(file) for row in sheet.values for cell in row
        }
    assert {"boin", "3+3", "Mean DLTs"} <= cells
    assert Image.open(tab.download("Save the plot")).format == "PNG"
    saved = tmp_path / "ours.toml"
    saved.write_bytes(tab.save().read_bytes())

    outcomes = "1NNN 2NNN 3NTN"
    advice, final = next_dose("boin", plan, outcomes), select_mtd("boin", plan, outcomes)
    tab.open("conduct").set("data.outcomes", outcomes)
    assert tab.text("#headline") == advice.headline == "De-escalate to level 2 (30 mg BID)"
    seen = tab.results.inner_text()
    assert seen.startswith(f"Read {outcomes}") and advice.reason in seen
    assert f"{advice.overdose_probability:.3f} by the safety check's posterior" in seen
    interim = f"{final.estimates[3]:.3f}"
    assert interim in tab.text("#selection") and final.headline in tab.text("#selection")
    assert not any(other in seen for other in (interim, f"{advice.estimate:.3f}", "MTD"))
    assert tab.download("Paths").read_text() == dose_paths("boin", plan, outcomes).to_csv()

    # Weeks later, another visitor has the saved trial and the site's export.
    export = tmp_path / "export.csv"
    rows = [
        f"P{n},{20 if n < 4 else 30},{int(n > 4)},{n % 2},2026-0{1 + (n > 3) * 2}-0{n}"
        for n in range(1, 7)
    ]
    export.write_text("\n".join(["Code,dose,DLT,Second DLT,enrolled", *rows]))
    later = visit("conduct").set("load", saved).set("data.source", "file")
    later.set("data.patients", export).pick("Patient", "Code")
    assert "under “Ignored columns”" in later.error("data.patients")
    later.press("Ignore “Second DLT”")
    assert later.error("data.on").startswith("“Decision day” is missing")
    later.set("data.on", "2026-05-01")
    assert later.text("#headline") == "De-escalate to level 1 (20 mg BID)"
    assert later.results.inner_text().startswith("Read export.csv")
    paper = words(later.download("Review paper (Word)"))
    assert all(said in paper for said in ("De-escalate to level 1", "P6", "Second DLT", "28 days"))
    assert "De-escalate to level 1" in later.download("Review paper (HTML)").read_text("utf-8")
    assert "boin; target 0.25" in later.open("design").text()


def test_two_drugs_from_a_typed_grid_to_a_tie(visit):
    tab = visit("design").set("plan.doses", "10 20").set("plan.doses_b", "1, 2, 3 mg/kg")
    assert "such as comb-boin" in tab.error("d1.design")
    tab.set("d1.design", "comb-boin").set("plan.cohorts", "4")
    plan = TrialPlan(target=0.3, doses="10, 20 mg", doses_b="1, 2, 3 mg/kg", cohorts=4)
    assert tab.table("#decision-table")["Escalate if DLTs <="][5] == "1"

    tab.open("compare").set("truth", "ours:\n.05 .1 .3\n.1 .3")
    assert "row 2 has 2 entries" in tab.error("truth")
    tab.set("truth", "ours:\n.05 .1 .3\n.1 .3 .5")
    truth = Scenario([[0.05, 0.1, 0.3], [0.1, 0.3, 0.5]], "ours")
    expected = compare(["comb-boin", "comb-keyboard"], plan, truth)
    assert tab.download("Results").read_text() == expected.to_csv()
    assert "A2 (20)" in tab.text("#by-dose") and len(set(tab.pictures())) == 2

    tab.open("conduct").set("data.outcomes", "1.1NNN")
    assert re.fullmatch(r"Escalate to cell 1\.2 .* or cell 2\.1 .*", tab.text("#headline"))
    assert "the committee may choose" in tab.text("#next-dose")
    assert [*tab.table("#next-dose").values()][1:] == [["3", "0.500"]] * 2
    tab.press("Draw")
    seed = int(tab.input("lots.seed").input_value())
    advice = next_dose("comb-boin", plan, "1.1NNN", seed=seed)
    assert tab.text("#headline") == advice.headline and advice.level in [(1, 2), (2, 1)]
    assert tab.download("Recommendation").read_text() == advice.to_csv()
    assert str(seed) in words(tab.download("Review paper (Word)"))


def test_efficacy_from_response_rates_to_the_obd(visit):
    tab = visit("compare").set("plan.doses", "10 20 30").set("plan.cohorts", "3")
    tab.set("d1.design", "boin12").set("efficacy", "")
    assert "response rates" in tab.error("efficacy") and "--" not in tab.error("efficacy")
    tab.set("truth", "0.05 0.1 0.4").set("efficacy", "0.1 0.5 0.5").set("correlation", "0.3")
    plan = TrialPlan(target=0.3, doses="10, 20, 30 mg", cohorts=3)
    truth = Scenario([0.05, 0.1, 0.4], efficacy=[0.1, 0.5, 0.5], correlation=0.3)
    expected = compare(["boin12", "keyboard"], plan, truth)
    assert expected.study["margin"] == 0
    assert tab.download("Results").read_text() == expected.to_csv()
    assert "true OBD" in tab.text("#by-dose") and len(set(tab.pictures())) == 3

    tab.open("conduct").set("data.outcomes", "1NNN 2EEN 2EEB")
    final = select_mtd("boin12", plan, "1NNN 2EEN 2EEB")
    assert tab.text("#selection .headline") == final.headline == "The OBD is level 2 (20 mg)"
    assert "OBD" in words(tab.download("Review paper (Word)"))

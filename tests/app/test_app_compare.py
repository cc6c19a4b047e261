"""The Compare tab in a browser, against the API and the command line."""

import pytest

from dosefinding import TimeToEvent, TrialPlan, compare, random_scenarios

PLAN = TrialPlan(target=0.3, doses="5, 15, 25, 35, 45 mg", cohorts=10)
TRUTH = [0.01, 0.12, 0.30, 0.41, 0.55]
PCS = "Correct selection (%)"


def figures(comparison, metric="pcs"):
    return [f"{comparison.mean(design, metric)[0]:.1f}" for design in comparison.designs]


def on_page(tab, row=PCS):
    return [cell.split()[0] for cell in tab.table("#summary")[row] if cell]


def test_exact_results_follow_the_inputs(visit):
    tab = visit("compare")
    assert on_page(tab)[:2] == figures(compare(["skbd", "keyboard"], PLAN, TRUTH))

    tab.press("Add a design").set("d3.boin.titration", True)
    tab.input("d3.remove").click()
    assert not tab.settled().press("Add a design").input("d3.boin.titration").is_checked()
    tab.set("d3.design", "3+3").set("source", "set").set("plan.target", "")
    expected = compare(["skbd", "keyboard", "3+3"], TrialPlan(), "yan2017")
    assert on_page(tab)[:3] == figures(expected)
    assert on_page(tab, "Mean patients") == figures(expected, "sample_size")
    assert on_page(tab, "Mean DLTs") == figures(expected, "total_dlts")
    assert on_page(tab, "Mean patients overdosed") == figures(expected, "overdosed_patients")
    assert "a protocol is for one trial" in tab.refusal("Protocol section (Word)")

    tab.press("Remove").set("plan.target", "0.25").set("source", "random").set("draw.seed", "4")
    drawn = random_scenarios(100, levels=5, target=0.25, seed=4)
    assert tab.table("#summary")["Design"] == ["skbd", "3+3", "(benchmark)"]
    assert on_page(tab)[:2] == figures(compare(["skbd", "3+3"], TrialPlan(), drawn))
    assert len(set(tab.set("draw.random", "10").pictures())) == 6


def test_a_study_file_gives_the_same_numbers_on_the_command_line_and_loads_back(
    visit, cli, tmp_path
):
    file = tmp_path / "truths.csv"
    file.write_text("scenario,target,d1,d2,d3\n<b>low</b>,0.3,0.1,0.3,0.5\nhigh,0.2,0.2,0.4,0.6\n")
    tab = visit("compare").set("plan.doses", "").set("d2.design", "tite-skbd")
    tab.set("window.window", "3").set("window.unit", "months")
    tab.set("late.accrual", "1.5").set("run.trials", "300")
    tab.set("d2.tite-skbd.posterior.kernel.k_lower", "0.1")
    tab.set("source", "file").set("scenarios", file).press("Run")
    designs, late = ["skbd", "tite-skbd:k_lower=0.1"], TimeToEvent("3 months", "1.5/month")
    with pytest.warns(match="not used in scenario high"):
        expected = compare(designs, TrialPlan(target=0.3), file, outcomes=late, trials=300)
    assert on_page(tab, "Mean duration (months)") == figures(expected, "duration")
    assert "not used in scenario high" in tab.text(".warning")
    assert "Scenario <b>low</b>" in tab.text("summary")
    study, numbers = tab.download("Study file"), tab.download("Results").read_text()
    assert cli("run --format csv", study).out == numbers == expected.to_csv()

    other = visit("design").set("load", study).open("compare")
    assert "not used in scenario high" in study.read_text()
    assert other.input("d2.tite-skbd.posterior.kernel.k_lower").input_value() == "0.1"
    assert other.input("late.accrual").input_value() == "1.5"
    assert other.press("Run").download("Results").read_text() == numbers


def test_insertion_and_the_report(visit):
    tab = visit("compare").set("run.method", "simulate").set("run.trials", "200")
    tab.set("d2.design", "ins-skbd").press("Run")
    expected = compare(["skbd", "ins-skbd"], PLAN, TRUTH, method="simulate", trials=200)
    assert on_page(tab, "Inserted a dose (%)") == figures(expected, "modification")
    assert len(tab.pictures()) >= 3
    report = tab.download("Report").read_text(encoding="utf-8")
    assert "ins-skbd" in report and figures(expected, "modification")[1] in report


def test_a_long_run_shows_progress_freezes_nobody_and_can_be_cancelled(visit):
    tab = visit("compare").set("timing", "late").set("source", "random")
    tab.set("run.trials", "100000").set("draw.random", "30")
    tab.results.get_by_role("link", name="Protocol section (Word)").click()
    tab.page.wait_for_function("() => document.querySelector('.making progress').value > 0")
    tab.results.get_by_role("button", name="Cancel").click()
    assert tab.results.locator("p.said").inner_text() == "Cancelled."

    tab.page.get_by_role("button", name="Run").click()
    tab.page.wait_for_function("() => document.querySelector('#compare progress').value > 0")

    assert visit("conduct").text("#headline").startswith("Start")
    assert tab.open("conduct").text("#headline")
    tab.page.get_by_role("tab", name="compare").click()
    tab.page.get_by_role("button", name="Cancel").click()
    assert "Cancelled" in tab.open("compare").text()

    # A visitor's next study starts only once the last has stopped.
    tab.set("source", "typed").set("timing", "instant")
    assert on_page(tab)[:2] == figures(compare(["skbd", "keyboard"], PLAN, TRUTH))


def test_visitors_see_only_their_own_data_and_warnings(visit):
    one, other = visit("compare"), visit("compare")
    one.input("truth").fill("secret: 0.1, 0.5, 0.3, 0.6, 0.7")
    other.set("truth", "public: 0.1, 0.3, 0.5, 0.6, 0.7")
    assert "not monotone in scenario secret" in one.settled().text(".warning")
    assert not other.text(".warning")
    assert "secret" not in other.page.content() + other.download("Results").read_text()
    assert "public" not in one.page.content() + one.download("Results").read_text()
    assert "secret" not in visit("design").page.content()


def test_naming_a_file_or_code_is_refused(visit, tmp_path):
    code, ran, data = tmp_path / "mine.py", tmp_path / "ran", tmp_path / "data.csv"
    code.write_text(f"open({str(ran)!r}, 'w').close()")
    data.write_text("scenario,target,d1,d2\nprivate,0.3,0.1,0.3\n")
    tab, study = visit("compare"), tmp_path / "study.toml"
    for text, message in [
        (f"designs = ['{code}:design']\nscenarios = 'yan2017'", "code cannot be run"),
        (f"trial_format = 1\ndesign = '{code}:design'\n[plan]", "code cannot be run"),
        (f"designs = ['table:file={data}']\nscenarios = 'yan2017'", "files cannot be named"),
        (f"designs = ['boin']\nscenarios = {{file = '{data}'}}", "files cannot be named"),
    ]:
        study.write_text(text)
        assert message in tab.set("load", study).error("load")
        assert tab.results.locator("table").count() == 0
    tab.press("Remove study.toml").set("run.metrics", f"{code}:Metric")
    assert "is no metric" in tab.error("run.metrics")
    tab.open("conduct").set("data.outcomes", str(data))
    assert "choose “A patient file”" in tab.error("data.outcomes")
    assert "private" not in tab.page.content() and not ran.exists()


def test_large_uploads_are_refused(visit, app_url, tmp_path):
    file = tmp_path / "large.csv"
    file.write_text("d1,d2\n" + "0.1,0.3\n" * 130_000)
    tab = visit("compare").set("source", "file").set("scenarios", file)
    assert "larger than 1 MB" in tab.error("scenarios")
    assert "At most 1 MB" in tab.input("scenarios-help").inner_text()
    assert tab.page.request.post(app_url, data="a body").status == 405

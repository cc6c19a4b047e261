"""The best design as users meet it: saved, loaded, checked, asked, and refusing."""

import json
import pickle
import shutil

import pytest
from matplotlib.figure import Figure
from support import ROOT

import dosefinding as df
from dosefinding import plots
from dosefinding.testing import check_design

PLAN = df.TrialPlan(target=0.27, levels=4, cohorts=5)
TYPED = "--target 0.27 --levels 4 --cohorts 5"
SCENARIOS = df.random_scenarios(500, levels=4, target=0.27)


@pytest.fixture(scope="module")
def best():
    return df.optimal(PLAN, SCENARIOS, weights={"overdosed": 0.2}, held_out=50)


@pytest.fixture(autouse=True)
def folder(best, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    best.save("best.json")
    return tmp_path


def test_the_command_saves_a_design_that_compares_to_its_value(cli):
    ran = cli(f"optimal {TYPED} --random 500 --held-out 50 --out a/found --format json")
    assert (ran.status, ran.err) == (0, "Saved a/found\n")
    compared = cli(f"compare --design a/found {TYPED} --random 500 --format json").json()
    mean = sum(result["pcs"] for result in compared["results"]) / 500
    assert mean == pytest.approx(ran.json()["value"])
    assert ran.json()["held_out"]["pcs"] != pytest.approx(mean)
    again = cli(f"optimal {TYPED} --random 500 --out a/found")
    assert (again.status, again.out) == (2, "")


def test_a_saved_design_is_the_same_design_and_takes_settings(best, folder):
    assert df.get_design("best.json") == df.get_design(folder / "best.json") == best.design
    assert pickle.loads(pickle.dumps(best.design)) == best.design
    assert df.get_design("best.json:cutoff=0.9").safety.cutoff == 0.9
    assert len(repr(best.design)) < 1000


def test_a_design_saved_by_an_earlier_release_scores_what_it_did():
    stored = ROOT / "tests" / "stored" / "optimal_design.json"
    truths = [(0.05, 0.1, 0.3), (0.1, 0.3, 0.5), (0.3, 0.5, 0.6)]
    result = df.compare({"best": stored}, df.TrialPlan(target=0.3, cohorts=4), truths)
    assert f"scores {result.mean('best', 'pcs')[0]:.4f}." in stored.read_text()


def test_a_study_file_names_it_and_its_results_give_it_again(best, folder):
    (folder / "study").mkdir()
    shutil.move("best.json", "study/beside.json")
    text = 'designs = ["beside.json"]\nscenarios = [[0.1, 0.2, 0.3, 0.5]]\n'
    text += "[plan]\ntarget = 0.27\ncohorts = 5\n"
    (folder / "study" / "study.toml").write_text(text)
    result = df.run_study("study/study.toml")
    assert df.parse_study(result.study_file()).designs == (best.design,)
    assert "backward induction" in df.render_report(result)
    with pytest.raises(df.InputError, match="files cannot be named here"):
        df.parse_study(text.replace("beside", "study/beside"))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "not a saved design"),
        (lambda text: "[1, 2]", "not a saved design"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "upgrade"),
        (lambda text: text.replace('"about"', '"abut"'), "Did you mean 'about'"),
        (lambda text: text.replace('"optimal"', '"os.system"'), "Unknown rule"),
        (lambda text: text[:900] + text[900:910].swapcase() + text[910:], "damaged"),
    ],
)
def test_a_damaged_file_is_refused(cli, folder, damage, words):
    (folder / "bad.json").write_text(damage((folder / "best.json").read_text()))
    ran = cli(f"next --design bad.json {TYPED}", "--outcomes", "1NNN")
    assert (ran.status, words in ran.err, "bad.json" in ran.err) == (2, True, True), ran.err


@pytest.mark.parametrize("moves", ["stepwise", "free"])
def test_it_conforms_under_its_own_plan(moves):
    design = df.optimal(PLAN, SCENARIOS, moves=moves, held_out=5).design
    report = check_design(design, examples=3)
    report.assert_ok()
    assert {report[name].outcome for name in ("design.exact", "design.no_skipping")} == {"passed"}


def test_after_a_departure_it_answers_from_where_the_trial_stands(best):
    with pytest.warns(df.DoseFindingWarning, match="departs"):
        advice = df.next_dose(best.design, PLAN, "1NNN 1NNN 1NNN 1NNN")
    assert (advice.action, advice.level) == ("escalate", 2)
    assert (
        "0/12, 0/0, 0/0, 0/0 patients by level and 3 patients to come, going up 1 level "
        in advice.reason
    )


def test_an_escalation_against_the_data_is_pointed_out():
    design = df.optimal(PLAN, SCENARIOS, held_out=5).design
    clear, bold = (df.next_dose(design, PLAN, history) for history in ("1NNN", "1NTT"))
    assert clear.action == bold.action == "escalate"
    assert ("Take care" in clear.reason, "Take care" in bold.reason) == (False, True)


@pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
def test_off_its_tables_it_says_why_but_safety_still_answers(best):
    for history, counts in (("1NN", "2,0,0,0"), ("1NNN 3NNN", "3,0,3,0"), ("2NNN", "0,3,0,0")):
        with pytest.raises(df.InputError, match=f"no answer with {counts} patients.*boin"):
            df.next_dose(best.design, PLAN, history)
    assert df.next_dose(best.design, PLAN, "1TTTT").action == "stop"
    assert df.next_dose(best.design, PLAN, "1NNN 2TTTT").level == 1
    assert df.select_mtd(best.design, PLAN, "1TTTT").level is None
    assert df.select_mtd(best.design, PLAN, "1NNN 2TTT 2NNN 2NNN 2NNN").level == 1


def test_it_ends_with_its_patients_though_the_plan_names_no_cohorts():
    plan = df.TrialPlan(target=0.3, levels=2)
    design = df.optimal(plan, df.random_scenarios(500, levels=2, target=0.3), held_out=5).design
    assert df.next_dose(design, plan, df.Counts((15, 12), (2, 4), 2)).action != "stop"
    assert df.next_dose(design, plan, df.Counts((15, 15), (2, 4), 2)).action == "stop"


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ("--target 0.3 --levels 4 --cohorts 5", "Make target 0.27"),
        ("--target 0.27 --levels 5 --cohorts 5", "Make levels 4"),
        ("--target 0.27 --levels 4", "cohorts is missing"),
        (f"{TYPED} --cohort-size 2", "Make cohort_size 3"),
        (f"{TYPED} --start 2", "Make start 1"),
        (f"{TYPED} --labels=-1,1,2,3", "Make start -1"),
    ],
)
def test_it_refuses_another_plan(cli, plan, words):
    for command in ("compare --random 2", "next --outcomes 1NNN"):
        ran = cli(f"{command} --design best.json {plan}")
        assert (ran.status, words in ran.err) == (2, True), ran.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--target 0.3 --levels 6 --cohorts 20 --random 5", "at most 10 cohorts, or at most 3 lev"),
        (f"{TYPED} --random 5 --window 3 --accrual 2", "complete data"),
        (f"{TYPED} --random 5 --weight overdose=1", "Did you mean 'overdosed'"),
        (f"{TYPED} --random 5 --weight rod=-1", "rod is -1"),
        (f"{TYPED} --random 5 --weight 0.4", "as in overdosed=0.4"),
        (f"{TYPED} --random 5 --weight rod=1 --weight rod=2", "twice"),
        (f"{TYPED} --random 5 --moves any", "stepwise, free"),
        (f"{TYPED} --random 5 --scenario-weights 1,2", "each of the 5"),
        (f"{TYPED} --random 2 --scenario-weights 0,0", "above 0"),
        (f"{TYPED} --random 5 --out best.py", "not Python"),
        (f"{TYPED} --random 5 --design gone.json", "no such file"),
        (TYPED, "scenarios is missing"),
        ("--target 0.3 --levels 2x2 --truth .1,.2;.3,.5", "levels is '2x2': the best design is"),
        ("--target 0.3 --doses 1,2 --doses-b 1,2 --scenarios yan2017", "one drug alone"),
        ("--target 0.3 --truth .1,.2;.3,.5", "one drug alone"),
        ("--target 0.3 --truth .1,.3 --efficacy .2,.4", "toxicity alone"),
        ("--scenarios yan2017", "targets 0.2,0.3"),
        ("--scenarios yan2017 --target 0.25", "make the two agree"),
        ("--scenarios yan2017 --target 0.3 --held-out yan2017", "give others"),
        ("--target 0.3 --truth .1,.3 --truth .1,.2,.3", "one number of levels"),
        ("--target 0.3 --truth .1,.3 --held-out yan2017", "with the 2 levels"),
    ],
)
def test_bad_input_is_refused(cli, line, words):
    ran = cli(f"optimal {line}")
    assert (ran.status, ran.out, words in ran.err) == (2, "", True), ran.err


def test_held_out_scenarios_are_of_one_drug_and_toxicity_alone():
    rates = [0.1, 0.2, 0.3, 0.5]
    for scenario in (df.Scenario([rates[:2], rates[2:]]), df.Scenario(rates, efficacy=rates)):
        with pytest.raises(df.InputError, match=r"held_out is .* alone"):
            df.optimal(PLAN, SCENARIOS, held_out=scenario)


@pytest.mark.parametrize("rate", [0, 0.3])
def test_it_refuses_titration(best, rate):
    with pytest.raises(df.InputError, match=r"titration is set.*fixed sizes"):
        df.compare(df.get_design(best.design, titration=True), PLAN, [rate] * 4)


def test_few_scenarios_are_warned_of_and_held_out_figures_show_why(cli):
    ran = cli("optimal --scenarios yan2017 --target 0.3 --cohorts 4 --moves free --format json")
    assert "few scenarios (10)" in ran.err
    assert "10 of the 20 given as scenarios are left out" in ran.err
    assert ran.json()["fitted"]["pcs"] > ran.json()["held_out"]["pcs"] + 10
    with pytest.warns(df.DoseFindingWarning, match="weights make worth 1"):
        df.optimal(PLAN, SCENARIOS, scenario_weights=[1e6] + [1] * 499, held_out=5)


def test_the_frontier_prints_and_draws_both_sets_with_other_designs(cli, folder):
    line = f"frontier {TYPED} --random 500 --held-out 50 --design boin --vary overdosed=0:1:0.5"
    ran = cli(f"{line} --plot f.svg --format json")
    assert [point["weights"]["overdosed"] for point in ran.json()["points"]] == [0, 0.5, 1]
    assert "boin" in (folder / "f.svg").read_text()
    curve = df.frontier(
        PLAN, SCENARIOS, vary={"overdosed": [1, 0, 0.5]}, designs="boin", held_out=50
    )
    assert json.loads(json.dumps(curve.to_dict())) == ran.json()
    assert curve.to_markdown().count("best for pcs - 0.5 overdosed") == 4
    sizes = ["sample_size", "total_dlts", "overdosed_patients"]
    assert all(str(curve).count(name) == 2 and name in curve.to_csv() for name in sizes)
    assert len(curve.to_csv().splitlines()) == 1 + 2 * 4
    drawn = [
        line.get_xydata().tolist() for line in plots.frontier(curve, ax=Figure().subplots()).lines
    ]
    for group in (curve.points, curve.others):
        for side in ("fitted", "held_out"):
            figures = [getattr(one, side) for one in group]
            assert [[one["overdosed"], one["pcs"]] for one in figures] in drawn
    assert "both fixed and varied" in cli(f"{line} --weight overdosed=1").err

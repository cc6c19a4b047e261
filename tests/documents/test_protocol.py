"""A protocol's words, figures, references and command."""

import html
import re
import shlex

import attrs
import pytest
from reading import read

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, doses="5, 10, 20, 40 mg", labels="-1,1,2,3", cohorts=5)
TRUTH = (0.05, 0.15, 0.3, 0.45)
QUIET = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


def test_the_rules_name_the_doses_and_say_what_happens_at_the_edges():
    text = read(df.protocol("boin", PLAN, TRUTH, window="4 weeks")).text
    for words in (
        "The first cohort is treated at level 1 (10 mg)",
        "Up to 15 evaluable patients are treated, in 5 cohorts of 3",
        "window of 4 weeks",
        "at most 0.236",
        "at the highest dose, level 3 (40 mg), the next cohort stays there",
        "at the lowest dose, level -1 (5 mg), the next cohort stays there",
        "the next higher dose is eliminated, the next cohort stays",
        "Liu S, Yuan Y. Bayesian optimal interval designs",
    ):
        assert words in text


def test_word_and_html_say_the_same():
    section = df.protocol("boin", PLAN, TRUTH)
    page = html.unescape(re.sub("<[^>]*>", "\n", section.to_html())).replace("\xa0", " ")
    assert set(read(section).text.splitlines()) <= set(page.splitlines())


@QUIET
@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_the_operating_characteristics_are_compares(method):
    options = {"method": method, "trials": 400, "seed": 3}
    section = read(df.protocol("skbd", PLAN, {"steep": TRUTH}, **options))
    result = df.compare("skbd", PLAN, TRUTH, **options).results[0]
    header, *rows = section.table("Scenario steep: the true MTD is level 2 (20 mg)")
    columns = dict(zip(header, zip(*rows[:4], strict=True), strict=True))
    assert columns["Selected (%)"] == tuple(f"{x:.1f}" for x in result.selection)
    assert columns["Mean patients"] == tuple(f"{x:.1f}" for x in result.patients)
    summary = dict(zip(*section.table("Summary"), strict=True))
    assert summary["Correct selection (%)"] == f"{result.pcs:.1f}"
    assert summary["Patients overdosed (mean)"] == f"{result.patients[3]:.1f}"
    how = "figures are exact" if method == "exact" else "400 simulated trials for each scenario"
    assert how in section.text


@QUIET
@pytest.mark.parametrize(
    "options",
    [
        "--design boin:cutoff=0.9 --target 0.25 --doses '2.5,5,10 mg/m2 BID' --labels=-1,1,2 "
        "--start 2 --cohort-size 1,2,3 --cohorts 5 --window '3 weeks' --truth .1,.2,.4 "
        '--truth .3,.5,.6 --scenario-name "it\'s $x" --scenario-name=-b --margin 0.1',
        "--design tite-boin --target 0.3 --levels 3 --random 2 --seed 4 --trials 50 --cohorts 3 "
        "--window '28 days' --accrual '2 a month' --onset uniform --metric rod",
        "--design 3+3 --target 0.2 --scenarios yan2017",
        "--design ins-skbd --doses 5,15,25,35,45 --scenarios insertion --cohorts 3",
    ],
)
def test_the_printed_command_makes_the_section_again(options, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("protocol --out first.docx", *shlex.split(options)).status == 0
    first = read((tmp_path / "first.docx").read_bytes())
    (command,) = (line for line in first.paragraphs if line.startswith("dosefinding protocol"))
    assert cli("", *shlex.split(command)[1:]).status == 0
    assert read((tmp_path / "protocol.docx").read_bytes()).text == first.text


def test_curves_are_printed_as_the_file_that_the_command_reads(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = df.TrialPlan(target=0.3, doses="5, 15, 25, 35 mg", cohorts=3)
    curve = df.Scenario.from_curve(df.SigmoidEmax(17.5, 2), plan.doses, name="steep")
    first = read(df.protocol("ins-skbd", plan, curve))
    command, _, *lines = first.paragraphs[-5:-1]
    (tmp_path / "scenarios.csv").write_text("\n".join(lines))
    assert cli("", *shlex.split(command)[1:]).status == 0
    assert read((tmp_path / "protocol.docx").read_bytes()).text == first.text


def test_a_plugins_components_give_their_own_words_and_references():
    @attrs.frozen
    class Cautious(df.DecisionRule):
        """Escalate only if the current dose has had no DLT."""

        def decide(self, look):
            return (look.here.y == 0).astype(int)

        def references(self):
            return ("A report on caution. 2020.",)

    section = read(df.protocol(df.Design(rule=Cautious(), name="Cautious"), PLAN, TRUTH))
    assert "Escalate only if the current dose has had no DLT [1]." in section.paragraphs
    assert section.paragraphs[section.paragraphs.index("References") + 1].startswith("A report")
    assert section.table("Decisions")[1][1:] == ["0"] * 15
    assert "no command makes it again" in section.text


def test_a_design_whose_rule_was_swapped_does_not_keep_its_name():
    section = df.protocol("boin:rule=keyboard", PLAN, TRUTH)
    assert section.title == "Dose-finding design: modified BOIN"
    assert "Liu S" not in section.to_html()


def test_scenarios_for_another_target_are_left_out_and_said_to_be():
    with pytest.warns(df.DoseFindingWarning, match="not made for the target 0.3: 10 scenarios"):
        section = read(df.protocol("3+3", df.TrialPlan(target=0.3), "yan2017"))
    assert [row[0] for row in section.table("Summary")[1:]] == [*map(str, range(11, 21))]


def test_very_many_scenarios_give_their_means():
    scenarios = df.random_scenarios(60, levels=4, target=0.3)
    with pytest.warns(df.DoseFindingWarning, match="only the means over these 60"):
        _, row = read(df.protocol("boin", PLAN, scenarios)).table("Summary")
    mean = df.compare("boin", PLAN, scenarios).mean("boin", "pcs")[0]
    assert row[:2] == ["Mean of 60", f"{mean:.1f}"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--target 0.3 --truth .1,.3 --out a.pdf", "out is 'a.pdf': end the name in .docx"),
        ("--target 0.3 --truth .1,.3 --out kept.docx", "it exists already"),
        ("--target 0.3 --out a.docx", "scenarios is missing"),
        ("--scenarios yan2017 --out a.docx", "target is missing: a protocol is for one trial"),
        ("--target 0.25 --scenarios yan2017 --out a.docx", "the scenarios are for 0.2 and 0.3"),
        ("--target 0.3 --truth .1,.3 --window soon --out a.docx", "window is 'soon'"),
        ("--target 0.3 --truth .1,.3 --design skbd --out a.docx", "this command takes one"),
    ],
)
def test_bad_input_writes_nothing(options, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.docx").write_text("mine")
    ran = cli(f"protocol --design boin {options}")
    assert (ran.status, message in ran.err) == (2, True), ran.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.docx", "mine")]


def test_the_stated_window_must_be_the_simulated_one():
    with pytest.raises(df.InputError, match="the outcome model's is 3"):
        df.protocol("boin", PLAN, TRUTH, window="4 weeks", outcomes=df.TimeToEvent(3, 2))


def test_a_design_is_given_the_model_that_it_uses_and_no_other():
    counted = df.protocol("3+3", PLAN, TRUTH).to_html() + df.render_report(
        df.compare("3+3", PLAN, TRUTH)
    )
    assert "prior" not in counted
    assert "Beta(1, 1) prior" in df.protocol("keyboard", PLAN, TRUTH).to_html()
    skeleton = df.protocol("crm", df.TrialPlan(target=0.3), TRUTH[:3]).to_html()
    assert "0.204, 0.3, 0.4018" in skeleton


@QUIET
def test_a_protocol_states_the_right_dose_that_its_figures_count():
    @attrs.frozen
    class Lowest(df.RightDose):
        """The right dose is the lowest."""

        def correct(self, scenario, plan, margin):
            return [level == 0 for level in range(len(scenario.truth))]

    section = read(df.protocol("boin", PLAN, TRUTH, aim=Lowest()))
    assert "The right dose is the lowest." in section.text
    assert "true DLT rate is nearest" not in section.text
    assert section.table("Scenario 1: the correct dose is level -1 (5 mg)")
    assert "no command makes it again" in section.text

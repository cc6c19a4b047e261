"""The protocol and the review for lots, titration, limits, two drugs, responses and backfill."""

import html
import io
import re
import runpy
import shlex

import attrs
import docx
import numpy as np
import pytest
from docx.oxml.ns import qn
from reading import read
from sample_designs import BOUNDED, COIN, GRID, LIST, TWO_CLEAR, WALK
from support import ROOT

import dosefinding as df
from dosefinding.designs.design import traits
from dosefinding.designs.step import decide
from dosefinding.documents.writers.canvas import length
from dosefinding.engines.branching import every_branch

PLAN = df.TrialPlan(target=0.3, doses="10, 20, 30, 40 mg", cohorts=4)
PAIRS = df.TrialPlan(target=0.3, doses="5, 10 mg", doses_b="1, 2, 3 g", cohorts=5)
LATE = {"outcomes": df.TimeToEvent(28, 0.1), "window": "28 days", "trials": 20}
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


@attrs.frozen
class TwoDlts(df.StoppingRule):
    """Stop for toxicity at the second DLT."""

    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= 2

    def stop_reason(self):
        return df.Stop.TOXICITY


BOXES = {
    "titration": "Go up one patient at a time",
    "eliminates": "Eliminate any",
    "bars": "Set aside, for this decision",
    "removes": "Remove any dose",
    "limit": "beyond the limit on escalation",
    "lots": "draw one",
    "ties": "If cells tie",
    "backfill": "open for backfill",
    "runs out": "Is no dose left",
    "grave": "Does a stopping rule find",
    "steps": "Stay at the current",
}


@pytest.mark.parametrize(
    ("design", "options", "boxes"),
    [
        ("boin", {}, "eliminates steps"),
        ("boin:titration=true,max_multiple=2", {}, "titration eliminates steps limit"),
        (COIN, {}, "eliminates lots runs out"),
        (TWO_CLEAR, {}, "eliminates lots runs out"),
        ("k-in-a-row", {}, "eliminates steps"),
        ("biased-coin", {}, "eliminates steps lots"),
        (BOUNDED, {}, "bars steps"),
        (df.Design(rule=df.Boin(), stopping=TwoDlts()), {}, "eliminates steps grave"),
        ("blrm", {}, "bars"),
        ("boin12", {}, "eliminates removes runs out"),
        ("bf-boin", LATE | {"not_evaluable": 0.1}, "eliminates steps backfill"),
        ("comb-boin", {}, "eliminates steps ties"),
    ],
)
def test_the_flow_chart_has_the_designs_own_steps_and_each_cites_rules(design, options, boxes):
    plan, truth = (PAIRS, GRID) if design == "comb-boin" else (PLAN, LIST)
    page = df.protocol(design, plan, truth, **options).to_html()
    chart = html.unescape(re.search('alt="([^"]*)"', page)[1])
    assert {name for name, words in BOXES.items() if words in chart} == {
        name for name in BOXES if name in boxes
    }
    rules = re.findall("<li>(.*)</li>", page.partition("Flow chart</h2>")[0])
    cited = re.findall(r"\(rules?\xa0([^)]*)\)", chart)
    assert all(re.match(r"\d", numbers) for numbers in cited)
    assert max(map(int, re.findall(r"\d+", " ".join(cited)))) == len(rules)
    assert ("select the OBD" in chart) == (design == "boin12")


def reachable(design, plan):
    """Every trial that can come to a decision, a batch for each cohort, with the decisions."""
    trials = traits(design).begin(df.Trials.start(plan, plan.cohorts))
    for left in reversed(range(plan.cohorts)):
        trials = every_branch(trials, traits(design).outcome_kinds, 3, left)[0]
        made = decide(design, trials)
        yield trials, made
        going = made.apply(trials).take(np.flatnonzero(made.stop == df.Stop.RUNNING))
        if left:
            state = np.column_stack(list(going.columns()))
            trials = going.take(np.unique(state, axis=0, return_index=True)[1])


def boundaries(rows):
    """Each row of a printed table of boundaries, by the number of patients."""
    return [np.array([np.nan, *(float(c.replace("–", "nan")) for c in r[1:])]) for r in rows[1:]]


def test_a_grids_table_gives_the_direction_in_every_reachable_trial():
    up, down, out = boundaries(read(df.protocol("comb-boin", PAIRS, GRID)).table("Decisions"))
    seen, space = 0, PAIRS.space
    for trials, made in reachable(df.get_design("comb-boin"), PAIRS):
        here, after = trials.level[made.trial], made.apply(trials)
        n, y = (table[made.trial, here] for table in (trials.enrolled, trials.y))
        assert (after.is_open(here) == ~(y >= out[n])).all()
        higher = (space.steps_up[here] == 1) & space.above[here] & after.available
        way = np.where(y >= down[n], -1 * (here > 0), (y <= up[n]) & higher.any(axis=1))
        rise = np.sign(space.coordinates.sum(axis=0)[made.level] - space.coordinates.sum(0)[here])
        assert (rise == way)[made.stop == df.Stop.RUNNING].all()
        seen += len(trials)
    assert seen > 900


def test_boin12s_two_tables_give_its_decision_in_every_reachable_trial():
    plan = df.TrialPlan(target=0.35, levels=4, cohorts=5)
    section = read(df.protocol("boin12", plan, LIST, method="simulate", trials=10))
    low, high, out = boundaries(section.table("Toxicity by the patients"))
    (_, _, *columns), *lines = section.table("Desirability")
    rank = np.zeros((16, 16, 16))
    for n, responses, *entries in lines:
        for dlts, entry in zip(columns, entries, strict=True):
            rank[int(n), int(dlts.split()[-1]), int(responses)] = int(entry or 0)
    seen, levels = 0, np.arange(4)
    for trials, made in reachable(df.get_design("boin12"), plan):
        here, ranks = trials.level[:, None], rank[trials.enrolled, trials.y, trials.responses]
        n, y = (np.take_along_axis(table, here, 1) for table in (trials.enrolled, trials.y))
        left = trials.available & (ranks > 0) & ~((y >= out[n]) & (levels >= here))
        assert (left == made.apply(trials).available).all()
        toxic, under = y >= high[n], np.where(left & (levels < here), levels, -1).max(axis=1)
        above = (levels == here + 1) & left & ~toxic
        allowed = (levels == under[:, None]) | ((levels == here) & (~toxic | (here == 0)))
        allowed = left & (allowed | (above & ((y <= low[n]) | (n < 6))))
        explores = (above & (n >= 9) & (trials.enrolled == 0)).any(axis=1)
        given = np.where(explores, trials.level + 1, (ranks * allowed).argmax(axis=1))
        going = allowed.any(axis=1)
        assert (going == np.isin(made.stop, [df.Stop.RUNNING, df.Stop.SAMPLE_SIZE])).all()
        assert (given == made.level)[going].all()
        seen += len(trials)
    assert seen > 50_000


def test_no_rank_is_broken_across_two_lines_in_word():
    plan = df.TrialPlan(target=0.35, cohorts=10)
    section = df.protocol("boin12", plan, LIST, method="simulate", trials=10)
    widths = [
        (int(column.get(qn("w:w"))) / 20, max(length(text) for text in texts))
        for table in docx.Document(io.BytesIO(section.to_docx())).tables
        for column, *texts in zip(
            table._tbl.tblGrid,
            *(
                ["".join(cell.xpath(".//w:t/text()")) for cell in row.tc_lst]
                for row in table._tbl.tr_lst[1:]
            ),
            strict=True,
        )
        if "".join(texts).isdigit()
    ]
    assert len(widths) > 40
    # The text is 8.5 points high and `length` measures at 8. A cell's margins take 6.
    assert all(width - 6 >= needed * 8.5 / 8 for width, needed in widths)


def test_a_grids_characteristics_are_compares():
    result = df.compare("comb-boin", PAIRS, GRID).results[0]
    section = read(df.protocol("comb-boin", PAIRS, GRID))
    header, *rows = section.table("Scenario 1: the true MTDs are cells 1.3 and 2.2")
    assert header[2:] == ["B1 (1 g)", "B2 (2 g)", "B3 (3 g)"]
    assert rows[3] == ["", "A2 (10 mg)", *(f"{share:.1f}" for share in result.selection[1])]


@pytest.mark.parametrize(
    "options",
    [
        "--design comb-boin --target 0.3 --doses 5,10mg --doses-b 1,2,4g --start 2.1 "
        "--truth '.05,.1,.3;.1,.3,.5'",
        "--design boin12 --target 0.35 --truth .1,.2,.4 --efficacy .2,.5,.5 --correlation 0.3",
        "--design boin --target 0.3 --levels 3 --random-efficacy 2 --shapes peak --aim mtd",
        "--design bf-boin --target 0.3 --truth .1,.3 --efficacy .2,.5 --window 28d --trials 30 "
        "--accrual 3/month --not-evaluable 0.1",
        "--design ins-skbd --target 0.3 --doses 10,20,30 --random-curves 2",
    ],
)
def test_the_printed_command_makes_these_sections_again(options, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("protocol --cohorts 2 --out first.docx", *shlex.split(options)).status == 0
    first = read((tmp_path / "first.docx").read_bytes())
    (command,) = (line for line in first.paragraphs if line.startswith("dosefinding protocol"))
    assert cli("", *shlex.split(command)[1:]).status == 0
    assert read((tmp_path / "protocol.docx").read_bytes()).text == first.text


def test_a_protocol_keeps_its_warnings_and_refuses_scenarios_of_two_trials():
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 40), cohorts=2)
    text = read(df.protocol("skbd", plan, [0.3, 0.1, 0.5])).text
    assert "The truth is not monotone" in text
    assert "Little is borrowed" in text
    with pytest.raises(df.InputError, match="of 2 and 3 levels"):
        df.protocol("boin", df.TrialPlan(target=0.3), [[0.1, 0.3], [0.1, 0.2, 0.3]])


def test_a_design_on_grades_gets_paths_and_no_table_of_dlts():
    example = runpy.run_path(str(ROOT / "examples" / "grades.py"))
    section = read(
        df.protocol(
            example["graded_boin"](),
            PLAN,
            LIST.truth,
            outcomes=example["Graded"](),
            trials=10,
            method="simulate",
        )
    )
    assert "Escalate if DLTs" not in section.text
    assert section.table("Every outcome")[1][0] == "NNN at 10 mg"


def test_a_rule_that_names_its_own_cells_gets_paths_and_no_table():
    with pytest.raises(df.InputError, match="has no decision table: it chooses among cells"):
        df.decision_table(WALK, PAIRS)
    section = read(df.protocol(WALK, attrs.evolve(PAIRS, cohorts=2), GRID))
    assert section.table("Every outcome")[1][0] == "0 of 3 at cell 1.1"


def test_a_shared_grids_first_table_is_for_the_starting_cell():
    section = read(df.protocol("comb-skbd", attrs.evolve(PAIRS, start="1.2", cohorts=2), GRID))
    assert section.table("Decisions by the patients and DLTs at cell 1.2")[0][-1] == "6"


def test_a_label_is_not_counted_among_a_cohorts_patients():
    plan = df.TrialPlan(target=0.3, labels="-1,1,T2")
    for history, level in (("1TTN", "-1"), ("1NNN", "T2")):
        rows = read(df.review("boin", plan, history)).table("Each outcome")
        assert [row[0] for row in rows[1:]] == [f"{y} of 3 at level {level}" for y in range(4)]


def test_a_review_gives_every_option_until_a_seed_draws_one():
    paper = read(df.review(COIN, PLAN, "1NNN"))
    assert sorted(row[1:] for row in paper.table("The options")[1:]) == [
        ["2", "0.400"],
        ["3", "0.600"],
    ]
    assert len(paper.table("Each outcome")) == 1 + 3 + 4
    for seed in range(3):
        advice = df.next_dose(COIN, PLAN, "1NNN", seed=seed)
        _, *rows = read(df.review(COIN, PLAN, "1NNN", seed=seed)).table("Each outcome")
        assert [row[0] for row in rows] == [
            f"{y} of {advice.size} at {advice.dose:g} mg" for y in range(advice.size + 1)
        ]


def test_a_review_of_two_drugs_shows_the_grid_and_a_free_choice():
    paper = read(df.review("comb-boin", PAIRS, "1.1NNN 1.2TTT 1.1NNN"))
    assert "Eliminated, and not to be given again: cell 1.2 and above." in paper.paragraphs
    assert [row[2:4] for row in paper.table("The trial by cell")[1:3]] == [
        ["0/6, current", "3/3, eliminated"],
        ["next", "eliminated"],
    ]
    assert "the committee may choose" in read(df.review("comb-boin", PAIRS, "1.1NNN")).text


def test_each_row_of_a_review_with_responses_is_the_advice_on_it():
    _, *rows = read(df.review("boin12", PLAN, "1NNE")).table("Each outcome")
    assert len(rows) == 20
    level = df.next_dose("boin12", PLAN, "1NNE").level
    for words, decision, _ in rows:
        dlts, responses, both = re.match(r"(\d).*?(\d) resp\w+ \(?(\d)?", words).groups("0")
        dlts, responses, both = int(dlts), int(responses), int(both)
        letters = ("B" * both + "T" * (dlts - both) + "E" * (responses - both)).ljust(3, "N")
        assert decision == df.next_dose("boin12", PLAN, f"1NNE {level}{letters}").headline


def test_a_review_lists_what_awaited_responses_would_lead_to():
    def patients(last):
        done = [df.Patient(level=1, dlt=False, response=True, enrolled=day) for day in (0, 1)]
        return [*done, df.Patient(name="C", level=1, enrolled=20, **last)]

    paper = read(df.review("boin12", PLAN, patients({"dlt": None}), window=28, on=30))
    assert "Response awaited: C." in paper.paragraphs
    assert "Desirability" not in paper.text
    _, *rows = paper.table("Further outcomes")
    ends = [{"dlt": dlt, "response": more} for dlt in (False, True) for more in (False, True)]
    assert [row[1] for row in rows] == [
        df.next_dose("boin12", PLAN, patients(e)).headline for e in ends
    ]
    for when in ({}, {"window": 28, "on": 60}):
        only_response = df.review("boin12", PLAN, patients({"dlt": False}), **when)
        assert read(only_response).table("Further outcomes")[1:] == rows[:2]


def test_a_review_accounts_for_backfill_those_left_out_and_every_column(tmp_path):
    (tmp_path / "p.csv").write_text(
        "patient,dose,dlt,response,enrolled,backfill,evaluable,site\n"
        + "".join(f"A{day},10,no,yes,2026-01-0{day},no,yes,X\n" for day in (1, 2, 3))
        + "GONE,20,,,2026-02-04,no,no,X\n"
        + "".join(f"B{day},20,,,2026-03-0{day},no,yes,X\n" for day in (5, 6, 7))
        + "F,10,,,2026-03-09,yes,yes,X\n"
    )
    paper = read(df.review("bf-boin", PLAN, tmp_path / "p.csv", window=28, on="2026-03-10"))
    assert "Left out of every rate: GONE." in paper.paragraphs
    assert "open for backfill: level 1 (10 mg)" in paper.text
    listed = {row[1]: row for row in paper.table("The patients")[1:]}
    assert list(listed) == ["A1", "A2", "A3", "GONE", "B5", "B6", "B7", "F"]
    assert (listed["F"][2], listed["GONE"][-1]) == ("Backfill", "Not evaluable")
    assert ["site", "(ignored)"] in paper.table("The file's columns")
    assert {row[0] for row in paper.table("Further outcomes")[1:]} == {
        f"{y} of 3" for y in range(4)
    }

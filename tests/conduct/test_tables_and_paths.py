import itertools
import json

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DOSES, PLAN, TRUTH, counts, one, same_figures

import dosefinding as df

FIVE = df.TrialPlan(target=0.3, levels=5)
EXAMPLE = df.Counts((3, 6, 9, 3, 0), (0, 1, 2, 2, 0), 3)
DESIGNS = [entry.name for entry in df.registered("design")]
DESIGNS = [name for name in DESIGNS if name not in ("table", "comb-blrm")]  # A file; two drugs.


def test_the_column_that_the_paper_blanks_holds_the_rules_verdict():
    table = df.decision_table("skbd", PLAN, EXAMPLE)
    assert (table.escalate[0], table.deescalate[0], table.eliminate[0]) == (None, 0, None)
    assert "2 of 3 at level 4" in table.notes[0]
    assert df.decision_table("keyboard", PLAN, EXAMPLE).notes == ()


@settings(max_examples=40)
@given(st.sampled_from(["skbd", "boin:extra_safe=true", "i3+3", "skbd:rule=boin"]), counts(most=8))
def test_a_table_says_what_next_does(design, case):
    plan, data = case
    level, letter = data.level, df.decision_table(design, plan, data, max_n=8).grid
    letter = letter[data.n[level - 1] - 1][data.y[level - 1]]
    advice = df.next_dose(design, plan, data)
    if letter == "X":
        assert level in advice.eliminated
    elif level not in advice.eliminated:
        wanted = level + {"E": 1, "S": 0, "D": -1}[letter]
        possible = 1 <= wanted <= len(data.n) and wanted not in advice.eliminated
        assert advice.level == (wanted if possible else level)


def test_a_table_can_start_from_the_current_counts():
    whole = df.decision_table("skbd", PLAN, EXAMPLE, max_n=12)
    rest = df.decision_table("skbd", PLAN, EXAMPLE, max_n=12, from_current=True)
    assert rest.treated == (9, 10, 11, 12)
    assert rest.grid[0] == (None, None, "S")
    assert rest.grid[3][2:] == whole.grid[11][2:6]
    assert rest.eliminate == (None,) * 4


def test_a_history_conditions_a_table_as_its_counts_do():
    history = df.decision_table("skbd", DOSES, "1NNN 2NTN 2NNN 3NNT 3NNN 4TNT 3TNN")
    assert history == df.decision_table("skbd", DOSES, EXAMPLE)


@pytest.mark.parametrize("levels", [None, 1, 2, 5])
def test_extra_safety_adds_its_stopping_row(levels):
    plan = attrs.evolve(PLAN, levels=levels)
    plain, safe = (
        df.decision_table(f"boin:extra_safe={on}", plan, max_n=9) for on in (False, True)
    )
    assert plain.stop is None
    assert safe.eliminate == plain.eliminate
    assert safe.stop == df.decision_table("boin:cutoff=0.9", plan, max_n=9).eliminate


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize("design", ["tite-keyboard:extra_safe=true", "tite-skbd", "tite-boin"])
def test_a_table_for_no_level_is_the_same_on_a_short_grid(design, levels):
    short = attrs.evolve(PLAN, levels=levels)
    assert df.decision_table(design, short, max_n=6) == df.decision_table(design, FIVE, max_n=6)


def test_a_stopping_row_that_borrows_is_only_in_the_lowest_levels_table():
    above, lowest = (
        df.decision_table("skbd:extra_safe=true", PLAN, EXAMPLE, level=level) for level in (2, 1)
    )
    assert above.stop is None
    assert "make level 1's table" in above.notes[-1]
    assert lowest.stop == lowest.eliminate
    assert df.decision_table("boin:extra_safe=true", PLAN, EXAMPLE).stop[2] == 2


@pytest.mark.parametrize("design", ["tite-keyboard", "tite-boin", "tite-skbd"])
def test_follow_up_thresholds_say_what_next_does(design):
    plan = df.TrialPlan(target=0.3, levels=3, start=2, cohort_size=6)
    rules = [rule for rule in df.decision_table(design, plan, max_n=6).follow_up if rule.thresholds]
    assert rules
    for rule in rules:
        for place, threshold in enumerate(rule.thresholds):
            for side, step in enumerate((-0.001, 0.001)):
                done = [
                    df.Patient(
                        level=2,
                        dlt=at < rule.dlts,
                        enrolled=0,
                        dlt_date=0.5 if at < rule.dlts else None,
                    )
                    for at in range(6 - rule.pending)
                ]
                waiting = [
                    df.Patient(level=2, dlt=None, enrolled=5 - (threshold + step) / rule.pending)
                ]
                advice = df.next_dose(design, plan, done + waiting * rule.pending, window=1, on=5)
                action = "eliminate" if advice.eliminated else advice.action
                assert action == rule.actions[place + side].replace("-", "")


def test_a_tables_csv_is_a_design(tmp_path):
    (tmp_path / "boin.csv").write_text(df.decision_table("boin", PLAN, max_n=30).to_csv())
    same_figures(one(f"table:file={tmp_path / 'boin.csv'}", PLAN, TRUTH), one("boin", PLAN, TRUTH))


@attrs.frozen
class Coherent(df.DecisionRule):
    def decide(self, look):
        return (look.trials.last_y == 0).astype(int)


def test_a_design_with_no_table_says_why_and_points_to_paths():
    with pytest.raises(df.InputError, match=r"depends on the latest cohort.*paths"):
        df.decision_table(Coherent(), PLAN)
    with pytest.warns(df.DoseFindingWarning, match="which counts do not show"):
        df.next_dose(Coherent(), PLAN, EXAMPLE)


def test_a_rule_that_differs_by_level_needs_one():
    def bolder_when_low(trial):
        return "escalate" if trial.y <= (trial.level == 0) else "stay"

    with pytest.raises(df.InputError, match="level is missing"):
        df.decision_table(bolder_when_low, PLAN)
    assert [df.decision_table(bolder_when_low, PLAN, level=at).escalate[5] for at in (1, 2)] == [
        1,
        0,
    ]


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_has_a_table_or_says_why(design):
    others = ("biased-coin", "k-in-a-row", "ins-curve", "ewoc", "efftox", "tite-boin12")
    if "crm" in design or "blrm" in design or design in others:
        with pytest.raises(df.InputError, match="no decision table"):
            df.decision_table(design, DOSES)
        return
    table = df.decision_table(design, DOSES, max_n=6)
    assert table.eliminate[table.treated.index(3)] in (2, 3)
    assert df.DecisionTable.from_dict(json.loads(json.dumps(table.to_dict()))) == table
    assert "| Escalate if DLTs" in table.to_markdown()
    assert "DLTs &lt;=" in table.to_html()


# Paths have nobody pending, so a design for late outcomes would repeat its parent's.
@pytest.mark.parametrize("design", [name for name in DESIGNS if not name.startswith("tite-")])
def test_each_path_ends_where_next_and_select_say(design):
    plan, first = attrs.evolve(DOSES, cohorts=3, cohort_size=(3, 2, 1)), "1NNN"
    if design == "3+3":
        plan = attrs.evolve(plan, cohort_size=3)
    if design == "efftox":  # Each of its many paths would need a refit.
        plan = attrs.evolve(plan, cohort_size=(3, 1, 1))
    if df.get_design(design).rule.cohort_size():
        plan, first = attrs.evolve(plan, cohort_size=1), "1N"
    if design in ("boin12", "utpi", "u-boin", "efftox"):
        first = "1NNE"
    paths = df.dose_paths(design, plan, first, depth=5 if design != "3+3" else 2)
    assert max(len(step.outcomes) for step in paths.steps) == 2
    if (
        df.get_design(design).stopping == df.PatientLimit()
        and first == "1NNN"
        and "blrm" not in design
    ):
        assert len({step.outcomes for step in paths.steps}) == len(paths.steps) == 1 + 3 + 3 * 2
    for outcomes, same in itertools.groupby(paths.steps, lambda step: step.outcomes):
        step, *others = same
        history = " ".join([first, *outcomes])
        advice = df.next_dose(design, plan, history)
        assert step.eliminated == advice.eliminated
        if others:
            assert [one.level for one in (step, *others)] == [one.level for one in advice.options]
            continue
        assert (step.action, step.level, step.dose) == (advice.action, advice.level, advice.dose)
        if step.action == "stop":
            assert step.mtd_level == df.select_mtd(design, plan, history).level


def test_paths_print_as_a_tree():
    plan = df.TrialPlan(target=0.3, levels=2, cohort_size=1)
    assert df.dose_paths("boin", plan, depth=2).tree().splitlines() == [
        "boin: next, stay at level 1",
        "|-- 1N: escalate to level 2",
        "|   |-- 2N: stay at level 2",
        "|   `-- 2T: de-escalate to level 1",
        "`-- 1T: stay at level 1",
        "    |-- 1N: stay at level 1",
        "    `-- 1T: stay at level 1",
    ]
    assert [step.result for step in df.dose_paths("boin", DOSES, "1TTT").steps] == ["stop, no MTD"]

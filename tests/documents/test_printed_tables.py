"""What a protocol prints, read back from Word and followed to the letter, is the design."""

import random
import re

import numpy as np
import pytest
from reading import read

import dosefinding as df
from dosefinding.designs.step import decide

TRUTH = (0.05, 0.15, 0.3, 0.45)
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


def printed_move(rows, n, y, lowest):
    column = rows[0].index(str(n))
    limit = {row[0]: float(row[column].replace("–", "nan")) for row in rows[1:]}
    stop = limit.get("At the lowest dose, stop if DLTs ≥", np.nan)
    if y >= limit["Eliminate if DLTs ≥"] or (lowest and y >= stop):
        return "eliminate"
    if y >= limit["De-escalate if DLTs ≥"]:
        return "de-escalate"
    return "escalate" if y <= limit["Escalate if DLTs ≤"] else "stay"


def by_the_rules(move, level, left):
    """The next level and the levels left, by the protocol's rules for the ends of the range."""
    if move == "eliminate":
        return level - 1, level
    return min(max(level + {"escalate": 1, "stay": 0, "de-escalate": -1}[move], 0), left - 1), left


def disagreements(name, plan, rows):
    """How many reachable trials there are, and in how many the table is not the design."""
    design, seen, wrong = df.get_design(name), 0, 0
    schedule = design.schedule(plan)
    trials = df.Trials.start(plan, len(schedule))
    for size in schedule:
        outcomes = np.tile(np.arange(size + 1), len(trials))
        trials = trials.take(np.arange(len(trials)).repeat(size + 1)).treat(size, outcomes)
        decision = decide(design, trials)
        after = decision.apply(trials)
        for row, level in enumerate(trials.level):
            move = printed_move(rows, trials.enrolled[row, level], trials.y[row, level], level == 0)
            goes, left = by_the_rules(move, level, trials.allowed[row])
            wrong += left != after.allowed[row] or (left > 0 and goes != after.level[row])
        seen += len(trials)
        going = after.take(np.flatnonzero(decision.stop == df.Stop.RUNNING))
        if not len(going):
            break
        state = np.column_stack([going.enrolled, going.y, going.level, going.allowed])
        trials = going.take(np.unique(state, axis=0, return_index=True)[1])
    return seen, wrong


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("boin", {}),
        ("boin:extra_safe=true", {"target": 0.25, "start": 2}),
        ("keyboard", {"target": 0.2, "cohort_size": (1, 2, 4), "cohorts": 8}),
        ("i3+3", {}),
        ("mtpi:stop_if_staying=12", {}),
        ("3+3", {}),
    ],
)
def test_the_table_gives_the_designs_decision_in_every_reachable_trial(name, more):
    plan = df.TrialPlan(**{"target": 0.3, "levels": 4, "cohorts": 10} | more)
    rows = read(df.protocol(name, plan, TRUTH)).table("Decisions by the patients")
    seen, wrong = disagreements(name, plan, rows)
    assert wrong == 0
    assert seen > (50 if name == "3+3" else 5000)
    assert rows[0][-1] == ("6" if name == "3+3" else str(plan.patients))


def test_a_shared_design_claims_no_table_for_the_whole_trial():
    plan = df.TrialPlan(target=0.3, levels=4, cohorts=6)
    section = read(df.protocol("skbd", plan, TRUTH))
    rows = section.table("Decisions by the patients and DLTs at level 1, while no other dose is")
    assert disagreements("skbd", plan, rows)[1] > 0
    assert "no one table holds throughout the trial" in section.text
    assert not any("at the current dose" in caption for caption in section.tables)


def test_a_table_in_which_more_dlts_are_bolder_is_printed_cell_by_cell():
    def odd(trial):
        """Stay on an even number of DLTs, and otherwise escalate."""
        return "escalate" if trial.y % 2 else "stay"

    rows = read(df.protocol(odd, df.TrialPlan(target=0.3, cohorts=2), TRUTH)).table("Decisions")
    assert [row[3] for row in rows[:5]] == ["3", "S", "E", "S", "X"]


@pytest.mark.parametrize("name", ["crm", "skbd"])
def test_the_first_cohorts_paths_are_the_designs_advice(name):
    plan = df.TrialPlan(target=0.3, levels=4)
    _, *rows = read(df.protocol(name, plan, TRUTH)).table("Every outcome of the first cohorts")
    assert len(rows) == 16
    for *cohorts, decision, _ in rows:
        counts = [re.fullmatch(r"(\d) of 3 at level (\d)", c).groups() for c in cohorts if c]
        history = " ".join(level + ("T" * int(y)).ljust(3, "N") for y, level in counts)
        advice = df.next_dose(name, plan, history)
        assert decision == (advice.headline if advice.level else "Stop with no MTD")


def within(span, number):
    ends = [0, 999] if span == "Any" else [int(end) for end in span.split(" to ")]
    return ends[0] <= number <= ends[-1]


def printed_with_pending(rows, n, y, c, weights):
    known = {"Evaluable patients (n)": n, "DLTs (y)": y}
    known |= {"Pending (c)": c, "Ascertained (n − c)": n - c}
    (words,) = (
        row[-1]
        for row in rows[1:]
        if all(within(cell, known[name]) for name, cell in zip(rows[0][:-1], row, strict=False))
    )
    for clause in words.lower().split(", else "):
        move, _, condition = clause.partition(" if ")
        figure, _, threshold = condition.partition(" < ")
        if not condition or {"s": weights, "ñ": n - c + weights}[figure] < float(threshold):
            return move


@pytest.mark.parametrize("name", ["tite-keyboard", "tite-boin"])
def test_the_table_with_patients_pending_gives_the_designs_advice(name):
    plan, late = df.TrialPlan(target=0.3, levels=4, start=2), df.TimeToEvent(1, 2)
    section = read(df.protocol(name, plan, TRUTH, outcomes=late, trials=10))
    rows, draw, moves = section.table("Decisions with patients pending"), random.Random(1), set()
    is_last = [*section.tables][-1].startswith("Decisions with patients pending")
    assert is_last == ("are in the appendix" in section.text) == (len(rows) > 41)
    assert ("Pending (c)" in rows[0]) == (name == "tite-boin")
    for _ in range(150):
        n = 3 * draw.randint(1, 10)
        y = draw.randint(0, n // 2)
        shares = sorted(draw.random() for _ in range(draw.randint(1, n - y)))[::-1]
        done = n - len(shares)
        given = {"level": 2, "cohort": 1}
        patients = [df.Patient(dlt=True, enrolled=0, dlt_date=0.5, **given)] * y
        patients += [df.Patient(dlt=False, enrolled=0, **given)] * (done - y)
        patients += [df.Patient(dlt=None, enrolled=2 - share, **given) for share in shares]
        advice = df.next_dose(name, plan, patients, window=1, on=2)
        move = "eliminate" if 2 in advice.eliminated else advice.action.replace("dee", "de-e")
        assert printed_with_pending(rows, n, y, len(shares), sum(shares)) == move
        moves.add(move)
    assert moves == {"escalate", "stay", "de-escalate", "eliminate", "wait"}

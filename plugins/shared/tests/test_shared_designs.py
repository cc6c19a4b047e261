import csv
from pathlib import Path

import pytest

from dosefinding import DEESCALATE, ESCALATE, STAY, TrialPlan, Trials, compare, get_design


def move(design, n, y, level):
    design = get_design(design)
    trials = Trials.from_counts(TrialPlan(target=0.3), n, y, level - 1)
    return design.rule.decide(design.look(trials))[0]


def test_shared_boin_matches_an_independent_enumeration():
    lines = Path(__file__).with_name("exact_shared_boin.csv").read_text().splitlines()
    rows = list(csv.DictReader(lines[1:]))
    results = compare("shared-boin", scenarios="yan2017", method="exact").results
    assert len(rows) == 20
    for row, result in zip(rows, results, strict=True):
        assert result.scenario == row["scenario"]
        for name in ("pcs", "pca", "overdosed", "rod", "no_selection"):
            assert result[name] == pytest.approx(float(row[name]), abs=0.001), (row, name)


# The dose below weighs 0.2, the dose itself 1 and the dose above 0.8; the key is (0.25, 0.35).
@pytest.mark.parametrize(
    ("n", "y", "level", "shared", "plain"),
    [
        # Nothing to borrow: 1/3 is in the key.
        ((3, 0, 0), (1, 0, 0), 1, STAY, STAY),
        # y'/n' = 1/4.2 = 0.238, below the key.
        ((6, 3, 0), (0, 1, 0), 2, ESCALATE, STAY),
        # y'/n' = 1/3.6 = 0.278, in the key.
        ((3, 3, 0), (0, 1, 0), 2, STAY, STAY),
        # y'/n' = 1.6/5.4 = 0.296, in the key although the dose's own rate is 0.
        ((3, 3, 0), (0, 2, 0), 1, STAY, ESCALATE),
        # y' = 2/1.2 and n' = 3: 0.556 is above the key, and (y' - 1)/n' = 0.222 below it.
        ((3, 3, 0), (0, 2, 0), 2, STAY, DEESCALATE),
        # y' = 2.5 and n' = 3: 0.833 is above the key, and so is (y' - 1)/n' = 0.5.
        ((3, 3, 0), (0, 3, 0), 2, DEESCALATE, DEESCALATE),
        # y' = 4.4/2 and n' = 9/2: 0.489 is above the key, and (y' - 1)/n' = 0.267 in it.
        ((3, 6, 3), (0, 2, 3), 2, DEESCALATE, STAY),
    ],
)
def test_shared_i3_plus_3_on_cases_worked_by_hand(n, y, level, shared, plain):
    assert move("shared-i3+3", n, y, level) == shared
    assert move("i3+3", n, y, level) == plain


@pytest.mark.parametrize("name", ["boin", "i3+3"])
def test_with_no_borrowing_patients_go_where_the_plain_design_sends_them(name):
    designs = [name, f"shared-{name}:k_lower=0,k_upper=0"]
    plain, shared = compare(designs, TrialPlan(target=0.3), [0.1, 0.3, 0.5], method="exact").results
    assert shared.patients == pytest.approx(plain.patients, abs=1e-9)

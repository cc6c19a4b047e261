import itertools

import pytest
from support import reference

import dosefinding as df


@pytest.mark.parametrize(
    ("design", "rows"),
    [(name, name) for name in ("keyboard", "keyboard:as_published=true", "skbd", "boin")]
    + [("skbd:rule=boin", "shared-boin")],
)
def test_exact_figures_equal_an_independent_enumeration(design, rows):
    found = df.compare([design], scenarios="yan2017")
    expected = [row for row in reference("exact_fixed.csv") if row["design"] == rows]
    assert len(expected) == 20
    for row in expected:
        result = found[design, row["scenario"]]
        assert result.method == "exact"
        for metric in ("pcs", "pca", "overdosed", "rod", "no_selection"):
            assert result[metric] == pytest.approx(float(row[metric]), abs=0.001)


@pytest.mark.parametrize("design", ["boin", "keyboard"])
def test_selection_equals_the_r_packages(design):
    cases = reference("peer_selection.json")
    found = [
        df.select_mtd(design, df.TrialPlan(target=case["target"]), df.Counts(case["n"], case["y"]))
        for case in cases
    ]
    assert [one.level for one in found] == [case["mtd"] for case in cases]


def test_boundaries_equal_the_r_packages():
    groups = itertools.groupby(
        reference("peer_boundaries.csv"), lambda r: (r["design"], r["target"])
    )
    designs = set()
    for (design, target), rows in groups:
        designs.add(design)
        table = df.decision_table(design, df.TrialPlan(target=target), max_n=30)
        for row in rows:
            for name in ("escalate", "deescalate", "eliminate"):
                expected = int(row[name]) if row[name].isdigit() else None
                assert getattr(table, name)[int(row["n"]) - 1] == expected, (row, name)
    assert designs == {"boin", "keyboard", "i3+3", "mtpi2"}


def test_conditional_tables_equal_the_skbd_package():
    for case in reference("peer_skbd_tables.json"):
        plan = df.TrialPlan(target=case["target"], doses=case["doses"])
        table = df.decision_table("skbd", plan, df.Counts(case["n"], case["y"], case["dose"]))
        for name in ("escalate", "deescalate", "eliminate"):
            assert [getattr(table, name)[n - 1] for n in case["treated"]] == case[name], (
                case,
                name,
            )


def test_insertion_on_the_true_curves_agrees_with_an_independent_simulation():
    found = df.compare(
        ["ins-skbd"], scenarios="insertion", method="simulate", trials=40_000, seed=1
    )
    for row in reference("curve_insertion.csv"):
        result = found["ins-skbd", row["scenario"]]
        for metric in ("no_selection", "modification", "selected_in_key", "selected_overdose"):
            assert result[metric] == pytest.approx(float(row[metric]), abs=1.2)
        assert result.inserted_dose_mean == pytest.approx(
            float(row["inserted_dose_mean"]), rel=0.03
        )


def test_three_plus_three_equals_its_closed_form():
    truth = (0.05, 0.15, 0.3, 0.5)
    none = [(1 - p) ** 3 for p in truth]
    single = [3 * p * (1 - p) ** 2 for p in truth]
    passes = [a + b * a for a, b in zip(none, single, strict=True)]

    def reaching(level):
        chance = 1.0
        for earlier in passes[:level]:
            chance *= earlier
        return chance

    # `fails[j]`: having reached level j, neither it nor a higher one becomes the MTD.
    fails, chosen = [0.0] * 4 + [1.0], [0.0] * 4
    for j in reversed(range(4)):
        confirmed = none[j] * (none[j] + single[j]) + single[j] * none[j]
        chosen[j] = reaching(j) * confirmed * fails[j + 1]
        fails[j] = 1 - passes[j] + (passes[j] - confirmed) * fails[j + 1]
    plain = [reaching(j + 1) * (1 - passes[j + 1] if j < 3 else 1) for j in range(4)]

    found = df.compare(["3+3", "3+3:expand=false"], df.TrialPlan(target=0.3, cohorts=2), truth)
    assert found.results[0].selection == pytest.approx([100 * p for p in chosen], abs=1e-9)
    assert found.results[0].no_selection == pytest.approx(100 * fails[0], abs=1e-9)
    assert found.results[1].selection == pytest.approx([100 * p for p in plain], abs=1e-9)

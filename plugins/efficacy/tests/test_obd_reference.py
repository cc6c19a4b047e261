"""BOIN12 and uTPI against other sources.

Each case in peer_obd.json names its source: a paper, the authors' code, the R package escalation,
or "oracle", an independent calculation. Tolerances are those for 40,000 trials, and hold with
fewer. The peers' are wider, since they ran fewer and draw lots on ties.
"""

import csv
import itertools
import json
from pathlib import Path

import pytest

import dosefinding as df

HERE = Path(__file__).parent
PEER = json.loads((HERE / "peer_obd.json").read_text(encoding="utf-8"))
NAMES = {"psi": "min_response", "u_n": "u_neither", "u_b": "u_both", "cutoff_toxicity": "cutoff"}
NAMES |= {"cutoff_futility": "futility_cutoff"}


def design_of(case):
    settings = {NAMES.get(name, name): value for name, value in case["settings"].items()}
    name, _ = settings.pop("design"), settings.pop("phi")
    if name == "utpi":
        del settings["n_explore"]
    return df.get_design(name, **settings)


def scenario_of(case):
    study, target = case["study"], case["settings"]["phi"]
    return df.Scenario(
        study["p_tox"], target=target, efficacy=study["p_eff"], correlation=study["rho"]
    )


def simulated(*cases):
    plan = df.TrialPlan(
        **{key: cases[0]["study"][key] for key in ("cohorts", "cohort_size", "start")}
    )
    scenarios = [scenario_of(case) for case in cases]
    return df.compare(
        design_of(cases[0]), plan, scenarios, method="simulate", trials=20_000
    ).results


@pytest.mark.parametrize("case", PEER["decisions"], ids=lambda case: case["outcomes"])
def test_advice_and_selection(case):
    design, data = design_of(case), case["outcomes"]
    plan = df.TrialPlan(target=case["settings"]["phi"], levels=case["levels"])
    advice = df.next_dose(design, plan, data)
    assert advice.level == case["next"]
    assert (list(advice.eliminated), list(advice.futile)) == (case["toxic"], case["futile"])
    assert df.select_mtd(design, plan, data).level == case["obd"]
    for level, expected in enumerate(case.get("desirability", ()), 1):
        if level not in case["toxic"] + case["futile"]:
            assert advice.by_dose["desirability"][level - 1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", PEER["tables"], ids=lambda case: case["settings"]["design"])
def test_desirability_tables(case):
    plan = df.TrialPlan(target=case["settings"]["phi"])
    (rows,) = df.decision_table(design_of(case), plan, max_n=9).tables.values()
    for row, (n, dlts, responses, desirability, rank) in zip(rows, case["rows"], strict=True):
        assert (row["patients"], row["dlts"], row["responses"]) == (n, dlts, responses)
        assert row["rank"] == rank
        assert row["desirability"] == pytest.approx(desirability, abs=1e-6)


@pytest.mark.parametrize("case", PEER["operating_characteristics"])
def test_operating_characteristics(case):
    (ours,) = simulated(case)
    assert ours["true_obd"] == case["true_obd"]
    for row in case["results"]:
        tolerances = {"oracle": (1.1, 0.3), "authors'": (4, 1.5), "escalation": (6, 1.2)}
        points, patients = tolerances[row["source"].split()[0]]
        assert ours["selection"] == pytest.approx(row["selected"], abs=points)
        assert ours["no_selection"] == pytest.approx(row["no_selection"], abs=points)
        for name in row.keys() & {"patients", "dlts", "responses"}:
            assert ours[name] == pytest.approx(row[name], abs=patients)


def test_the_published_figures_of_boin12():
    for case, ours in zip(PEER["published"], simulated(*PEER["published"]), strict=True):
        obd = case["true_obd"]
        assert ours["true_obd"] == obd
        for row, (pcs, patients, poor) in zip(
            case["results"], [(1.6, 0.3, 1.6), (3.2, 0.7, 4.5)], strict=True
        ):
            assert ours["pcs"] == pytest.approx(row["pcs"], abs=pcs)
            overdosed = ours["overdosed_patients"]
            assert overdosed == pytest.approx(row["patients_overdosed"], abs=patients)
            if obd is not None:
                at_obd = ours["patients"][obd - 1]
                assert at_obd == pytest.approx(row["patients_at_obd"], abs=patients)
                assert ours["poor_allocation"] == pytest.approx(row["poor_allocation"], abs=poor)


def test_the_published_scenarios_and_their_right_doses():
    rows = csv.DictReader((HERE / "scenarios_obd.csv").read_text(encoding="utf-8").splitlines())
    listed = [(name, [*group]) for name, group in itertools.groupby(rows, lambda r: r["scenario"])]
    ours = {}
    for name, design, aim in [
        ("lin2020", "boin12", "obd"),
        ("utpi-example", "utpi:u_neither=30,u_both=70", "obd"),
        ("zhao2024", "boin", "mtd"),
    ]:
        for result in df.compare(design, df.TrialPlan(cohorts=1), name, aim=aim).results:
            ours[f"{name}-{result.scenario}"] = result, aim
    assert list(ours) == [name for name, _ in listed]
    for name, levels in listed:
        result, aim = ours[name]
        assert result.target == float(levels[0]["phi"])
        assert list(result.truth) == [float(row["p_tox"]) for row in levels]
        assert list(result["efficacy"]) == [float(row["p_eff"]) for row in levels]
        right = [int(row["level"]) for row in levels if row["true_dose"] == "1"] or [None]
        assert [result["true_obd"] if aim == "obd" else result.true_mtd] == right
        if aim == "obd":
            assert result["utility"] == pytest.approx([float(row["utility"]) for row in levels])

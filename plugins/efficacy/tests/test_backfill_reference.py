"""BF-BOIN against other sources.

Each case in peer_backfill.json names its source: the paper, the R package bfboin, or "oracle", an
independent calculation. bfboin admits one patient more than its cap, so its cases have a cap of 13.
Tolerances are those for 40,000 trials, and hold with fewer.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import dosefinding as df
from dosefinding.designs.safety_check import open_for_backfill
from dosefinding.designs.step import decide

PEER = json.loads((Path(__file__).parent / "peer_backfill.json").read_text(encoding="utf-8"))
NAMES = {"cutoff_toxicity": "cutoff", "n_stop": "stop_if_staying"}


def design_of(case):
    settings = {NAMES.get(name, name): value for name, value in case["settings"].items()}
    del settings["phi"]
    return df.get_design("bf-boin", **settings)


def trial_of(case):
    state, plan = case["state"], df.TrialPlan(target=case["settings"]["phi"])
    trials = df.Trials.from_counts(plan, state["enrolled"], state["dlts"], state["level"] - 1)
    followed = np.subtract(state["enrolled"], state["ascertained"])
    levels = np.array([[*np.repeat(np.arange(trials.width), followed), -1]])
    nobody = np.zeros_like(trials.y)
    return trials.replace(
        allowed=np.array([trials.width - len(state["eliminated"])]),
        pending=df.Pending(
            levels, 0.5 * (levels >= 0), trials.width, np.array(["backfill" in case])
        ),
        backfilled=nobody + state.get("backfilled", 0),
        counts={"E": nobody + state.get("response_seen", 0), "B": nobody},
    )


@pytest.mark.parametrize("case", PEER["moves"])
def test_the_main_cohorts_move(case):
    made = decide(design_of(case), trial_of(case))
    width = len(case["state"]["dlts"])
    assert (None if made.stop[0] == df.Stop.TOXICITY else made.level[0] + 1) == case["next"]
    assert (made.stop[0] == df.Stop.EARLY) == bool(case["n_stop_reached"])
    assert list(range(made.allowed[0] + 1, width + 1)) == case["eliminated"]


@pytest.mark.parametrize("case", PEER["assignments"])
def test_where_an_arrival_is_backfilled(case):
    levels = np.flatnonzero(open_for_backfill(design_of(case), trial_of(case))[0]) + 1
    assert max(levels, default=None) == case["backfill"]


def simulated(cases, trials):
    study, target = cases[0]["study"], cases[0]["settings"]["phi"]
    plan = df.TrialPlan(
        target=target, **{key: study[key] for key in ("cohorts", "cohort_size", "start")}
    )
    outcomes = df.TimeToEvent(study["window"], study["rate"], arrivals=study["arrivals"])
    scenarios = [
        df.Scenario(one["p_tox"], efficacy=one["p_eff"], correlation=one["rho"])
        for one in (case["study"] for case in cases)
    ]
    return df.compare(
        design_of(cases[0]), plan, scenarios, outcomes=outcomes, trials=trials
    ).results


@pytest.mark.parametrize("case", PEER["operating_characteristics"])
def test_operating_characteristics(case):
    (ours,) = simulated([case], 20_000)
    for row in case["results"]:
        points, patients, time = (1.2, 0.2, 0.2) if row["source"] == "oracle" else (3.5, 0.6, 0.5)
        assert ours["selection"] == pytest.approx(row["selected"], abs=points)
        assert ours["no_selection"] == pytest.approx(row["no_selection"], abs=points)
        assert ours["duration"] == pytest.approx(row["duration"], abs=time)
        for name in row.keys() & {"patients", "dlts", "responses", "backfilled", "turned_away"}:
            assert ours[name] == pytest.approx(row[name], abs=patients)


def test_the_published_table():
    for case, ours in zip(PEER["published"], simulated(PEER["published"], 10_000), strict=True):
        mtd, patients = ours.true_mtd, ours["patients"]
        points = {"pcs": ours["pcs"], "selected_above_mtd": sum(ours["selection"][mtd:])}
        treated = {
            "patients_below_mtd": sum(patients[: mtd - 1]),
            "patients_at_mtd": patients[mtd - 1],
            "patients_above_mtd": sum(patients[mtd:]),
            "patients": ours["sample_size"],
        }
        for row in case["results"]:
            assert points == pytest.approx({name: row[name] for name in points}, abs=2.0)
            assert treated == pytest.approx({name: row[name] for name in treated}, abs=0.8)
            assert ours["duration"] == pytest.approx(row["duration"], abs=0.3)

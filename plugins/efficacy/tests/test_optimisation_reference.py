"""U-BOIN and TITE-BOIN12 against an independent calculation and their papers' tables.

The files name each case's source, and the tolerances.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import dosefinding as df

HERE = Path(__file__).parent
U_BOIN = json.loads((HERE / "peer_u_boin.json").read_text(encoding="utf-8"))
TITE = json.loads((HERE / "peer_tite_boin12.json").read_text(encoding="utf-8"))
STUDIES = U_BOIN["operating_characteristics"] + TITE["operating_characteristics"]
PUBLISHED_TOLERANCES = {"u-boin": (4.5, 1.3), "tite-boin12": (6.5, 1.1)}
PERCENTAGES = {"selected", "no_selection", "pcs", "second_stage", "selected_overdose"}
PLAN = ("cohorts", "cohort_size", "start")


def name_of(case):
    return case["id"]


def design_of(case):
    settings = {name: value for name, value in case["settings"].items() if name != "target"}
    return df.get_design(case["design"], **settings)


def simulated(case, trials):
    study = dict(case["study"])
    plan = df.TrialPlan(target=case["settings"]["target"], **{key: study.pop(key) for key in PLAN})
    truth = df.Scenario(
        study.pop("p_tox"), efficacy=study.pop("p_eff"), correlation=study.pop("rho")
    )
    outcomes = df.TimeToEvent(onset_shape=study.pop("onset"), **study) if study else None
    options = {"method": "simulate", "trials": trials, "outcomes": outcomes}
    return df.compare(design_of(case), plan, truth, **options).results[0]


def gaps_from_oracle(case, ours):
    """Each figure's name, its distance from the oracle's, and the distance allowed."""
    oracle = case["oracle"]
    for name, expected in oracle["mean"].items():
        own = {"selected": "selection"}.get(name, name)
        # A rare event may not occur in a short run, whose own standard error is then 0.
        error = np.array(oracle["se"][name]) * np.sqrt(1 + oracle["trials"] / ours.trials)
        allowed = 4 * error + (0.05 if name in PERCENTAGES else 0.02)
        yield name, np.abs(np.array(ours[own]) - expected), allowed


def gaps_from_paper(case, ours):
    """The same for the published figures."""
    points, patients = PUBLISHED_TOLERANCES[case["design"]]
    for name, expected in case.get("published", {}).items():
        if name in ("source", "trials", "note"):
            continue
        if name == "patients_at_obd":
            found = ours["patients"][ours["true_obd"] - 1]
        else:
            found = ours[{"selected": "selection"}.get(name, name)]
        yield name, np.abs(np.array(found) - expected), points if name in PERCENTAGES else patients


@pytest.mark.parametrize("case", STUDIES, ids=name_of)
def test_operating_characteristics(case):
    ours = simulated(case, 20_000 if case["design"] == "u-boin" else 5000)
    assert ours["true_obd"] == case["oracle"]["true_dose"]
    for name, gap, allowed in (*gaps_from_oracle(case, ours), *gaps_from_paper(case, ours)):
        assert (gap <= allowed).all(), name


@pytest.mark.filterwarnings("ignore:Cohort . (departs|has)")
@pytest.mark.parametrize("case", U_BOIN["decisions"], ids=name_of)
def test_the_decisions_of_u_boin(case):
    state, expected = case["state"], case["expected"]
    plan = df.TrialPlan(target=case["settings"]["target"], levels=state["levels"])
    advice = df.next_dose(design_of(case), plan, state["outcomes"])
    assert (advice.action == "stop") == (expected["action"] == "stop")
    chances = {option.level: option.chance for option in advice.options}
    levels = range(1, state["levels"] + 1)
    assert [chances.get(at, 0) for at in levels] == pytest.approx(expected["chances"], abs=1e-5)
    assert list(advice.eliminated) == expected["toxic"]
    utilities = [
        one if n else None for one, n in zip(expected["mean_utility"], advice.n, strict=True)
    ]
    assert list(advice.by_dose["mean utility"]) == pytest.approx(utilities, abs=1e-5)
    assert df.select_mtd(design_of(case), plan, state["outcomes"]).level == expected["obd"]


@pytest.mark.filterwarnings("ignore:Cohort . .*departs")
@pytest.mark.parametrize("case", TITE["decisions"], ids=name_of)
def test_the_decisions_of_tite_boin12(case):
    state, expected = case["state"], case["expected"]
    plan = df.TrialPlan(target=case["settings"]["target"], levels=state["levels"])
    now, windows = state["now"], {name: state[name] for name in ("window", "response_window")}
    patients = [
        df.Patient(
            level=level,
            enrolled=entry,
            dlt=dlt is not None,
            dlt_date=None if dlt is None else entry + dlt,
            response=response is not None,
            response_date=None if response is None else entry + response,
        )
        for level, entry, dlt, response in state["patients"]
    ]
    advice = df.next_dose(design_of(case), plan, patients, on=now, **windows)
    action = advice.action if advice.action in ("wait", "stop") else "treat"
    assert (action, advice.level) == (expected["action"], expected["next"])
    assert [list(advice.eliminated), list(advice.futile)] == [expected["toxic"], expected["futile"]]
    closed = expected["toxic"] + expected["futile"]
    figures = {
        "effective n for DLT": expected["effective_n_dlt"],
        "effective n for response": expected["effective_n_response"],
        "utility points": expected["points"],
        "desirability": [
            None if level in closed else one
            for level, one in enumerate(expected["desirability"], 1)
        ],
    }
    for name, values in figures.items():
        assert list(advice.by_dose[name]) == pytest.approx(values, abs=1e-5), name

"""The doses that each mechanism gives, alone and with others, stay those of the last release.

`seeded_doses.json` holds what release de8773b gave for each study: the mean patients and DLTs at
each dose, the selections and the times. One changed dose in one trial changes a figure. These
figures show that nothing changed; the tests in `tests/engines` show that doses are right.
"""

import json
from pathlib import Path

import attrs
import numpy as np
import pytest
from sample_designs import COIN, FILLING, GRID, LIST, RESPONSIVE, TWO_CLEAR, WALK, Bound, Fill, Leap

import dosefinding as df

RELEASED = Path(__file__).with_name("seeded_doses.json")
PLAN = df.TrialPlan(target=0.3, cohorts=6)
SHORT_PLAN = df.TrialPlan(target=0.3, cohorts=4)
FIGURES = ("patients", "dlts", "selection", "backfilled", "responses", "not_evaluable")
FIGURES += ("sample_size", "inserted_patients", "inserted_selection", "modification")
FIGURES += ("stopped_toxicity", "stopped_early", "duration", "turned_away")


@attrs.frozen
class ManyDlts(df.StoppingRule):
    """Stops for toxicity at 5 DLTs in all."""

    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= 5

    def stop_reason(self):
        return df.Stop.TOXICITY


@attrs.frozen
class NextDose(df.Selection):
    """The dose that the next cohort would have had, or one lower if the trial ended early."""

    def select(self, look):
        trials = look.trials
        return df.Choice(trials.level - (trials.cohorts_left > 0), 0 * trials.n)


@attrs.frozen
class Pairs(df.Boin):
    """Every cohort has two patients."""

    def cohort_size(self):
        return 2


@attrs.frozen
class InThrees(df.Boin):
    """Has a verdict only for whole cohorts of three."""

    def defined_for(self):
        return (3, 6, 9, 12, 15, 18)


@attrs.frozen
class Inactive(df.OverdoseControl):
    """Also removes a dose with 4 patients ascertained and no DLT."""

    def doses_removed(self, look):
        removed = (look.trials.ascertained >= 4) & (look.trials.y == 0)
        return removed if removed.any() else None


@attrs.frozen
class FollowUpFirst(df.WaitingRule):
    """Waits for an effective sample size of 1.5, which can be reached between two outcomes."""

    def review(self, look, rule, moves, rising):
        return np.where(look.here.n < 1.5, df.WAIT, moves)


def boin(**parts):
    return df.Design(**{"rule": df.Boin(), **parts})


def tite(design=None, **parts):
    return attrs.evolve(design or boin(), pending=df.UniformWeights(), **parts)


STOPS = ManyDlts() | df.PatientLimit(stop_if_full=9)
INSERTING = df.get_design("ins-skbd")
CURVE = df.Scenario.from_curve(df.SigmoidEmax(20, 3), (5, 10, 30, 60))
TOXIC = df.Scenario((0.35, 0.5, 0.6, 0.7), efficacy=(0.5, 0.5, 0.5, 0.5))
LATE = {"outcomes": df.TimeToEvent(window=3, accrual=2)}
LOSING = {**LATE, "not_evaluable": 0.2}
CROWDED = {"outcomes": df.TimeToEvent(window=3, accrual=15)}

COMPLETE = {
    "lots": (attrs.evolve(COIN, selection=NextDose()), LIST),
    "lots and stops": (attrs.evolve(COIN, stopping=STOPS, selection=NextDose()), LIST),
    "memory": (TWO_CLEAR, LIST),
    "responses": (RESPONSIVE, LIST),
    "two drugs": (WALK, GRID),
    "two drugs and titration": (attrs.evolve(WALK, titration=True), GRID),
    "two drugs and a limit": (attrs.evolve(WALK, rule=Leap(), limit=df.EscalationLimit()), GRID),
    "titration and memory": (attrs.evolve(TWO_CLEAR, titration=True), LIST),
    "titration to a level": (boin(rule=InThrees(), titration=True, titrate_to=3), LIST),
    "titration and a fixed size": (boin(rule=Pairs(), titration=True), LIST),
    "insertion": (attrs.evolve(INSERTING, stopping=df.PatientLimit(stop_if_staying=6)), CURVE),
    "insertion before safety": (attrs.evolve(INSERTING, safety_first=False), CURVE),
}
STUDIES = {
    f"{name}, {method}": (*study, {"method": method})
    for name, study in COMPLETE.items()
    for method in ("exact", "simulate")
} | {
    "insertion at the target": (
        INSERTING,
        CURVE,
        {"method": "simulate", "inserted_truth": "target"},
    ),
    "complete data and losses": (boin(), TOXIC, LOSING),
    "late": (tite(), TOXIC, LATE),
    "late and crowded": (tite(waiting=FollowUpFirst()), LIST, CROWDED),
    "late and waiting for follow-up": (tite(waiting=FollowUpFirst()), LIST, LATE),
    "late with a short window": (tite(), LIST, {"outcomes": df.TimeToEvent(0.5, 12)}),
    "late weights and losses": (boin(pending=df.PiecewiseWeights((1, 0, 0))), TOXIC, LOSING),
    "late with no final check": (tite(final_check=False, stopping=STOPS), TOXIC, LOSING),
    "late and stops": (tite(stopping=STOPS, selection=NextDose()), LIST, LATE),
    "late and bars": (tite(safety=Bound(), stopping=STOPS), TOXIC, LATE),
    "late and removals": (tite(safety=Inactive(), waiting=df.ImputePending()), LIST, LATE),
    "late lots": (tite(COIN, safety=Inactive()), LIST, LATE),
    "late lots and losses": (tite(COIN, stopping=STOPS), LIST, LOSING),
    "late memory and titration": (tite(TWO_CLEAR, titration=True), LIST, LOSING),
    "late insertion": (tite(INSERTING), CURVE, LATE),
    "late insertion and losses": (tite(INSERTING, safety_first=False), CURVE, LOSING),
    "late two drugs": (tite(WALK, titration=True), GRID, LATE),
    "late responses": (RESPONSIVE, LIST, LOSING),
    "backfill": (FILLING, LIST, LATE),
    "backfill and titration": (attrs.evolve(FILLING, titration=True), LIST, LATE),
    "backfill and losses": (boin(backfill=Fill(cap=15)), LIST, LOSING),
    "much backfill": (boin(backfill=Fill(cap=24)), LIST, {"outcomes": df.TimeToEvent(3, 4)}),
    "backfill and bars": (attrs.evolve(FILLING, safety=Bound()), TOXIC, LATE),
    "late backfill": (tite(backfill=Fill(), waiting=df.ImputePending()), LIST, LOSING),
}


def figures(name):
    design, scenario, options = STUDIES[name]
    plan = SHORT_PLAN if name == "responses, exact" else PLAN
    result = df.compare(design, plan, scenario, trials=60, seed=7, **options).results[0]
    found = {figure: result.get(figure) for figure in FIGURES}
    return {figure: value for figure, value in found.items() if value is not None}


@pytest.mark.parametrize("name", STUDIES)
def test_a_seed_gives_the_released_doses(name):
    released, found = json.loads(RELEASED.read_text(encoding="utf-8"))[name], figures(name)
    assert found.keys() == released.keys()
    for figure, value in released.items():
        np.testing.assert_allclose(found[figure], value, rtol=0, atol=1e-6, err_msg=figure)

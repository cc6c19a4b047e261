"""The kit on options, memory, grids, responses and backfill, and how it reports one cause."""

import re
import runpy
import shlex

import attrs
import numpy as np
import pytest
import sample_designs
from support import ROOT

import dosefinding as df
from dosefinding.testing import check_component, check_design


def failures(report):
    return {one.check: one.failure for one in report.results if one.outcome == "failed"}


def only_failure(design, **options):
    found = failures(check_design(design, examples=2, **options))
    assert len(found) == 1, found
    return found.popitem()


def changed(base, **methods):
    grids = {"knows_grids": vars(base).get("knows_grids", False)}
    return type("Faulty", (base,), grids | methods)()


SOUND = {
    "lots and sizes": sample_designs.COIN,
    "memory": sample_designs.TWO_CLEAR,
    "barred doses": sample_designs.BOUNDED,
    "removed doses": sample_designs.RESPONSIVE,
    "backfill": sample_designs.FILLING,
    "a grid": attrs.evolve(sample_designs.WALK, titration=True),
    "a limit": df.Design(rule=sample_designs.Leap(), limit=df.EscalationLimit()),
    "titration": "3+3:titration=true",
    "grades": runpy.run_path(str(ROOT / "examples" / "grades.py"))["graded_boin"](),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_design_of_each_kind_passes(name):
    report = check_design(SOUND[name], examples=2)
    report.assert_ok()
    whole = ("open", "exact", "finds_mtd", "same_dose", "same_mtd")
    assert all(report[f"design.{one}"].outcome == "passed" for one in whole)


def test_an_unlikely_option_that_skips_is_found():
    def rarely(trial):
        up = 0.0 if trial.last_y else 0.001
        return [
            df.Option(move=-1 if trial.last_y else 1, chance=1 - up),
            df.Option(move=2, chance=up),
        ]

    check, failure = only_failure(rarely, checks=["no_skipping"])
    assert (check, failure.outcomes) == ("rule.no_skipping", "1NNN")
    assert "with chance 0.001, to level 3" in failure.message


def test_a_chance_that_rises_with_a_dlt_is_found():
    def perverse(trial):
        up = 0.6 if trial.last_y == 1 else 0.5
        return [df.Option(move=1, chance=up), df.Option(move=0, chance=1 - up)]

    check, failure = only_failure(perverse, checks=["monotone"])
    assert (check, failure.outcomes) == ("rule.monotone", "1NNN")
    assert "but escalate (chance 0.6) or stay (chance 0.4) with one more" in failure.message


def test_memory_that_is_taken_from_the_batch_is_found():
    def of_the_batch(self, look, destination):
        return {"clear": np.full(len(look), int(look.trials.last_y[0] == 0))}

    report = check_component(changed(sample_designs.TwoClear, next_memory=of_the_batch), examples=1)
    assert "next_memory['clear'] is" in failures(report)["rule.batch"].message


def test_a_diagonal_step_on_a_grid_is_found_and_replays(cli, tmp_path):
    def diagonal(self, look):
        trials = look.trials
        up = trials.plan.space.neighbours(1)
        both = np.where((up >= 0).all(axis=0), up.sum(axis=0) - np.arange(trials.width), 0)
        return df.Option(level=both[trials.level] * (trials.last_y == 0))

    design = attrs.evolve(sample_designs.WALK, rule=changed(sample_designs.Walk, decide=diagonal))
    _, failure = only_failure(design, checks=["no_skipping"])
    assert (failure.outcomes, failure.plan.shape) == ("1.1NNN", (3, 3))
    assert df.next_dose(design, failure.plan, failure.outcomes).level == (2, 2)
    typed = shlex.split(str(failure).partition("Smallest trial:")[2])
    assert cli("next --design comb-boin --format json", *typed).json()["n"][0] == [3, 0, 0]


def test_a_cell_above_an_eliminated_one_is_found(monkeypatch):
    def that_cell_alone(trials, toxic):
        return trials.replace(closed=trials.closed | toxic.astype(np.int64) << trials.level)

    monkeypatch.setattr(df.Trials, "without_current", that_cell_alone)
    leaping = attrs.evolve(sample_designs.WALK, rule=sample_designs.Leap())
    check, failure = only_failure(leaping, checks=["open"])
    assert (check, failure.outcomes) == ("design.open", "1.1TTT")
    assert "cell 3.3, which the safety rule has closed" in failure.message


def test_a_fault_that_needs_a_response_shows_it():
    def decide(self, look):
        assert not (look.trials.counts["B"] > 0).any()
        return sample_designs.MostResponses.decide(self, look)

    _, failure = only_failure(df.Design(rule=changed(sample_designs.MostResponses, decide=decide)))
    assert re.fullmatch("1[NE]{2}B", failure.outcomes)


def test_a_fault_that_needs_a_backfilled_patient_shows_them():
    def review(self, look, rule, moves):
        return moves + look.trials.backfilled.any(axis=1)

    check, failure = only_failure(
        attrs.evolve(sample_designs.FILLING, backfill=changed(sample_designs.Fill, review=review))
    )
    assert check == "backfill.range"
    assert re.search(r"and backfilled: 1[NTEB]+\)", str(failure))


def test_a_belief_that_refines_its_mean_is_not_a_changed_input():
    @attrs.frozen(eq=False)
    class Refining(df.BetaBelief):
        asked: list = attrs.field(factory=list, init=False)

        @property
        def mean(self):
            return (self.y + 1) / (self.n + 2) + 1e-15 * len(self.asked)

        def exceeds(self, rate, cutoff):
            self.asked.append(rate)
            return df.Belief.exceeds(self, rate, cutoff)

    posterior = changed(df.BetaBinomial, update=lambda _, trials: Refining(trials.n, trials.y))
    design = df.Design(rule=df.Boin(), posterior=posterior)
    assert check_design(design, checks=["safety.pure"], examples=1).ok


def raises(*_):
    raise KeyError("gone")


@pytest.mark.parametrize(
    ("parts", "check"),
    [
        ({"rule": changed(df.Boin, decide=raises)}, "rule.range"),
        ({"posterior": changed(df.BetaBinomial, update=raises)}, "posterior.range"),
        (
            {"posterior": df.SharedBeta(changed(df.NoBorrowing, log_similarity=raises))},
            "kernel.range",
        ),
        ({"safety": changed(df.OverdoseControl, too_toxic=raises)}, "safety.range"),
        ({"pending": changed(df.UniformWeights, weight=raises)}, "pending.range"),
        ({"selection": changed(df.IsotonicSelection, select=raises)}, "selection.range"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_cause_is_one_failure(parts, check):
    design = df.Design(**{"rule": df.Keyboard(), "pending": df.UniformWeights(), **parts})
    report = check_design(design, examples=1)
    assert [*failures(report)] == [check]
    assert str(report).count("gone") == 1
    assert (report["design.exact"].outcome, report["design.exact"].reason) == ("not run", check)


def test_two_causes_are_two_failures():
    selection = changed(df.IsotonicSelection, select=raises)
    design = df.Design(rule=changed(df.Boin, decide=raises), selection=selection)
    assert [*failures(check_design(design, examples=1))] == ["rule.range", "selection.range"]


def test_the_command_takes_a_plan(cli, tmp_path):
    (tmp_path / "bold.py").write_text("def bold(trial):\n    return 2 * (trial.y == 0)")
    plan = "--target 0.2 --doses 1,2,4,8 --labels=-1,1,2,3 --cohort-size 2"
    ran = cli(f"check --examples 1 --check no_skipping {plan} --design", f"{tmp_path}/bold.py:bold")
    assert ran.status == 1
    assert (
        "to level 3, past the untried level 2. Smallest trial: --target 0.2 --doses 1,2,4,8 "
        '--labels=-1,1,2,3 --cohorts 10 --cohort-size 2 --start 1 --outcomes "1NN"'
    ) in " ".join(ran.out.split())


def test_a_plan_that_a_design_refuses_is_said_once(cli):
    ran = cli("check --design boin --levels 2x3")
    assert ran.status == 1
    assert " ".join(ran.out.split()).count("cannot run on a grid") == 1

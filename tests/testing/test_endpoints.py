"""The kit follows a design's declared endpoints, under the design's own outcome model."""

import itertools
import re
import runpy

import attrs
import numpy as np
import pytest
from support import ROOT

import dosefinding as df
from dosefinding.testing import check_component, check_design

GBOIN = runpy.run_path(str(ROOT / "examples" / "gboin.py"))
EXPOSURE = runpy.run_path(str(ROOT / "examples" / "exposure.py"))
SCORES, EXPOSURES = GBOIN["NormalScores"], EXPOSURE["LogNormalExposure"]


def failures(report):
    return {one.check: one.failure for one in report.results if one.outcome == "failed"}


def changed(base, **methods):
    return type("Faulty", (base,), methods)()


@pytest.mark.parametrize(
    ("design", "outcomes"),
    [(GBOIN["gboin"], SCORES()), (EXPOSURE["exposure_boin"], EXPOSURES()), (GBOIN["gboin"], None)],
)
def test_a_design_that_reads_a_number_passes(design, outcomes):
    report = check_design(design, outcomes=outcomes, examples=2)
    report.assert_ok()
    for check in ("finds_mtd", "same_dose", "same_mtd", "monotone"):
        assert report[f"design.{check}"].outcome == "passed"
    assert (report["outcomes.range"].outcome == "passed") == (outcomes is not None)
    assert report["design.exact"].outcome == "not applicable"
    assert "Not applicable: design.exact. The design reads a number" in str(report)


def test_the_command_takes_a_design_and_its_outcome_model(cli):
    file = ROOT / "examples" / "gboin.py"
    given = f"{file}:gboin", "--outcome-model", f"{file}:NormalScores"
    report = cli("check --check outcomes --examples 1 --format json", *given).json()
    assert report["reports"][0]["design"].endswith("gboin")
    assert {one["outcome"] for one in report["reports"][0]["checks"]} == {"passed"}


def test_a_lone_rule_that_reads_a_number_passes():
    check_component(GBOIN["MeanScore"](), outcomes=SCORES(), examples=1).assert_ok()


def test_a_fault_at_a_high_exposure_is_found_and_replays():
    def leap(self, look):
        is_enough = df.pick(self.by_dose(look)["Share of enough"], look.trials.level) >= 1
        return np.where(is_enough, 2, df.Boin().decide(look))

    design = df.Design(rule=changed(EXPOSURE["EnoughExposure"], decide=leap))
    found = failures(check_design(design, outcomes=EXPOSURES(), checks=["no_skipping"], examples=1))
    failure = found["rule.no_skipping"]
    assert re.fullmatch(r"1(N\[exposure=[\d.]+\]){3}", failure.outcomes)
    assert df.next_dose(design, failure.plan, failure.outcomes).level == 3


def test_a_rule_that_reads_the_score_backwards_finds_no_mtd():
    sound = GBOIN["MeanScore"]
    rule = changed(sound, decide=lambda self, look: -sound.decide(self, look))
    design = attrs.evolve(GBOIN["gboin"], rule=rule)
    found = failures(check_design(design, outcomes=SCORES(), checks=["finds_mtd"], examples=1))
    assert "and true score 0.01,0.18,0.95,0.95,0.95" in found["design.finds_mtd"].message


def test_whole_trials_run_under_the_given_model():
    high = changed(SCORES, values=lambda self, endpoint, means, *_: means + 1)
    report = check_design(GBOIN["gboin"], outcomes=high, checks=["finds_mtd"], examples=1)
    assert [*failures(report)] == ["design.finds_mtd"]


CALLS = itertools.count(1)


@pytest.mark.parametrize(
    ("check", "values", "words"),
    [
        ("range", lambda means: means[0], "should give numbers of shape"),
        ("range", lambda means: means - 0.5, "finite and positive"),
        ("range", lambda means: means * np.inf, "finite and positive"),
        ("pure", lambda means: means * next(CALLS), "when asked again"),
        ("batch", lambda means: means / means.mean(), "in a batch of"),
    ],
)
def test_faulty_values_are_laid_to_the_outcome_model(check, values, words):
    model = changed(EXPOSURES, values=lambda self, endpoint, means, *_: values(means))
    checks = [check, "same_mtd"]
    report = check_design(EXPOSURE["exposure_boin"], outcomes=model, checks=checks, examples=1)
    assert [*failures(report)] == [f"outcomes.{check}"]
    assert words in report[f"outcomes.{check}"].failure.message


def test_a_model_that_draws_no_such_number_fails():
    report = check_design(GBOIN["gboin"], outcomes=df.InstantOutcomes(), examples=1)
    assert [*failures(report)] == ["outcomes.range"]
    assert "draws no toxicity score" in report["outcomes.range"].failure.message


def test_a_lone_model_has_its_values_checked():
    assert check_component(SCORES(), examples=1).ok
    model = changed(SCORES, values=lambda self, endpoint, means, *_: means * np.nan)
    assert [*failures(check_component(model, checks=["range"], examples=1))] == ["outcomes.range"]


GRADES = df.Endpoint(
    "grade", "category", categories={"none": False, "mild": False, "severe": True}, complete=True
)


@pytest.mark.parametrize("endpoint", [df.Endpoint("biomarker"), GRADES], ids=lambda one: one.name)
def test_a_design_that_counts_its_own_endpoint_passes(endpoint):
    report = check_design(changed(df.Boin, endpoints=lambda self: [endpoint]), examples=1)
    report.assert_ok()
    assert report["design.exact"].outcome == "passed"


def test_a_complete_endpoint_has_everyone_in_a_category():
    def decide(self, look):
        assert (sum(look.trials.counts.values()) == look.trials.enrolled).all()
        assert (look.trials.counts["severe"] == look.trials.y).all()
        return df.Boin.decide(self, look)

    rule = changed(df.Boin, endpoints=lambda self: [GRADES], decide=decide)
    check_design(rule, checks=["rule.range", "rule.monotone"], examples=2).assert_ok()


def test_a_rule_that_rises_with_a_severe_grade_is_found():
    def decide(self, look):
        return df.pick(look.trials.counts["severe"], look.trials.level).clip(0, 1)

    rule = changed(df.Boin, endpoints=lambda self: [GRADES], decide=decide)
    failure = check_design(rule, checks=["rule.monotone"], examples=1)["rule.monotone"].failure
    assert failure.outcomes == "1[none][none][none]"

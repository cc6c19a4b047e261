"""Choosing checks, declaring failures, finding plans, and the report."""

import csv
import io
import json
import subprocess
import sys

import attrs
import pytest

import dosefinding as df
from dosefinding.testing import check_component, check_design
from dosefinding.testing.checks.catalogue import CHECKS
from dosefinding.testing.report import Failure
from dosefinding.testing.trials.plans import draw_examples


def leaping(trial):
    return 2 if trial.y == 0 else -1


def outcomes(report):
    return {result.check: result.outcome for result in report.results}


def test_either_half_of_a_name_selects_checks():
    report = check_design("boin", checks=["No-Skipping", "safety.text"], examples=1)
    assert outcomes(report) == {
        "rule.no_skipping": "passed",
        "insertion.no_skipping": "not applicable",
        "safety.text": "passed",
        "design.no_skipping": "passed",
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"checks": ["rule.monotonic"]}, "Did you mean 'rule.monotone'"),
        ({"checks": ["purity"]}, "Did you mean 'pure'"),
        ({"examples": 0}, "examples is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"plan": 0.3}, "plan is 0.3"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(df.InputError, match=words):
        check_design("boin", **options)


@pytest.mark.parametrize("thing", [df.Boin, df.Design(rule=df.Boin()), "boin"])
def test_only_an_instance_of_an_interface_is_a_component(thing):
    with pytest.raises(df.InputError, match="give an instance"):
        check_component(thing)


def declared(rule, failures):
    design = df.Design(rule=rule, expected_failures=failures)
    return check_design(design, checks=["no_skipping"], examples=2)


def test_a_declaration_excuses_only_what_it_names():
    report = declared(leaping, {"rule.no_skipping": "It is meant to."})
    assert report["rule.no_skipping"].outcome == "expected failure"
    assert report["design.no_skipping"].outcome == "failed"
    assert not report.ok


def test_an_expected_failure_is_ok_and_shows_its_trial_and_reason():
    report = declared(leaping, {"no_skipping": "It is meant to."})
    report.assert_ok()
    assert '--outcomes "1NNN" Declared: It is meant to.' in str(report)


def test_a_declaration_that_is_not_borne_out_is_shown():
    report = declared(df.Boin(), {"design.no_skipping": "It might."})
    assert report.ok
    assert report["design.no_skipping"].outcome == "unexpectedly passed"
    assert "Unexpectedly passed: design.no_skipping. Declared: It might." in str(report)


def test_a_lone_component_can_declare_a_failure():
    rule, failures = df.FunctionRule(leaping), {"no_skipping": "It is meant to."}
    report = check_component(rule, examples=1, expected_failures=failures)
    assert report["rule.no_skipping"].outcome == "expected failure"


@pytest.mark.parametrize(
    ("failures", "words"),
    [
        ({"design.no_skiping": "Why."}, "Did you mean 'design.no_skipping'"),
        ({"design.no_skipping": " "}, "give the reason"),
        (["design.no_skipping"], "give a dict"),
    ],
)
def test_bad_declarations_are_refused(failures, words):
    with pytest.raises(df.InputError, match=words):
        declared(df.Boin(), failures)


@attrs.frozen
class Fussy(df.DecisionRule):
    target: float
    levels: int
    step: int = 1

    def check(self, plan, key):
        if (key.target, len(plan.grid)) != (self.target, self.levels):
            raise df.InputError("This is not my plan.")

    def decide(self, look):
        assert (look.target, look.trials.width) == (self.target, self.levels)
        return self.step * (look.here.y == 0)


def test_a_design_is_checked_on_the_plans_that_it_accepts():
    report = check_design(Fussy(0.2, 7), examples=6)
    report.assert_ok()
    assert report["rule.range"].trials == (3 + 6 + 2) * 80
    failure = check_design(Fussy(0.2, 7, 2), checks=["no_skipping"])["rule.no_skipping"].failure
    assert (failure.outcomes, failure.plan.target, len(failure.plan.doses)) == ("1NNN", 0.2, 7)


def test_a_design_that_accepts_no_plan_fails_until_it_is_given_one():
    report = check_design(Fussy(0.27, 4), examples=3)
    assert set(outcomes(report).values()) == {"failed", "not run", "not applicable"}
    assert [*outcomes(report).values()].count("failed") == 1
    assert str(report).count("This is not my plan.") == 1
    assert check_design(Fussy(0.27, 4), examples=3, plan=df.TrialPlan(target=0.27, levels=4)).ok
    assert check_design(Fussy(0.27, 4), examples=1, plan=df.TrialPlan(target=0.27)).ok


def test_a_boundary_table_is_asked_only_about_its_own_rows():
    treated = (5, 10, 15)
    assert check_design(df.BoundaryTable(treated, (1, 2, 3), (2, 4, 6)), examples=6).ok
    safety = df.EliminationTable((5,), (4,))
    short = df.Design(rule=df.BoundaryTable(treated, (1, 2, 3), (2, 4, 6)), safety=safety)
    failure = check_design(short, checks=["safety.range"])["safety.range"].failure
    assert failure.outcomes == "1NNNTT 1NNNNN"


def test_the_examples_are_varied():
    examples = draw_examples(20, 0)
    assert len(set(examples)) == 20
    # Which values are drawn depends on the version of hypothesis.
    assert len({example.levels for example in examples}) >= 5
    assert len({example.left for example in examples}) >= 4


def test_the_seed_fixes_the_examples():
    draw = draw_examples.__wrapped__
    assert draw(10, 1) == draw(10, 1) != draw(10, 2)


@pytest.fixture(scope="module")
def report():
    return check_design(leaping, examples=2)


def test_a_failing_report_asserts(report):
    assert not report
    with pytest.raises(AssertionError, match=r'leaping: 1 failed(.|\n)*--outcomes "1NNN"'):
        report.assert_ok()


def test_the_report_as_data(report):
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    rows = list(csv.DictReader(io.StringIO(report.to_csv())))
    assert (data["design"], data["ok"]) == ("leaping", False)
    assert [row["check"] for row in data["checks"]] == [row["check"] for row in rows] == [*CHECKS]
    place = CHECKS.index("rule.no_skipping")
    assert data["checks"][place]["doses"] == [10, 20, 30, 40, 50]
    assert (rows[place]["outcomes"], rows[place]["target"]) == ("1NNN", "0.3")


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    return done.stdout + done.stderr


def test_the_kit_needs_no_pytest_and_leaves_no_files_and_no_changed_classes(tmp_path):
    code = """
import sys
import dosefinding as df
from dosefinding.testing import check_design

class Mine(df.Boin):
    def decide(self, look):
        return df.Boin.decide(self, look)

decide = Mine.decide
print(check_design(Mine(), examples=1).ok, Mine.decide is decide, "pytest" in sys.modules)
"""
    assert python(code, tmp_path) == "True True False\n"
    assert list(tmp_path.iterdir()) == []


def test_without_hypothesis_the_error_names_the_extra(tmp_path):
    code = "import sys; sys.modules['hypothesis'] = None; import dosefinding.testing"
    last = python(code, tmp_path).splitlines()[-1]
    assert "InputError" in last
    assert 'pip install ".[testing]"' in last


def test_the_checks_warn_of_a_misspelt_method():
    @attrs.frozen
    class Careful(df.OverdoseControl):
        def doses_bared(self, look):
            return look.trials.y > 0

    with pytest.warns(df.DoseFindingWarning, match="Careful.doses_bared is never called"):
        check_component(Careful(), checks=["text"], examples=1)


def test_a_failure_says_that_one_dose_is_not_a_number_of_doses():
    def shown(doses):
        return str(Failure("", "It fails.", "1N", df.TrialPlan(target=0.3, doses=doses)))

    assert shown([5]).endswith("(--doses gives a single dose, whose amount is 5)")
    assert "single" not in shown([5, 10])

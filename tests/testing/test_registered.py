"""Everything that is registered conforms, installed plugins included."""

import pytest

from dosefinding import Boin, OverdoseControl, PatientLimit, TrialPlan, decision_table, get_design
from dosefinding.core.interfaces import KINDS
from dosefinding.core.numerics.answers import is_foreign
from dosefinding.designs.configure import build_component
from dosefinding.designs.registry import registry
from dosefinding.models import ModelPosterior
from dosefinding.testing import check_component, check_design

TREATED = tuple(range(1, 65))
REQUIRED = {
    ("rule", "table"): {
        "treated": TREATED,
        "escalate": [n // 5 for n in TREATED],
        "deescalate": [2 * n // 5 + 1 for n in TREATED],
    },
    ("safety", "elimination-table"): {
        "treated": TREATED,
        "eliminate": [n // 2 + 2 if n >= 3 else None for n in TREATED],
    },
    ("stopping", "combined"): {"first": PatientLimit(6), "second": PatientLimit(None, 9)},
    ("safety", "either"): {"first": OverdoseControl(), "second": OverdoseControl(cutoff=0.8)},
    ("rule", "grid"): {"one_drug": Boin()},
    ("outcomes", "time-to-event"): {"window": 3, "accrual": 2},
}
COMPONENTS = [entry for entry in registry().entries if entry.kind in KINDS]
# These hold for one plan on a fixed grid, and tests/optimum checks them there.
COMPONENTS = [entry for entry in COMPONENTS if not entry.name.startswith("optimal")]


def assert_conforms(report, passed=True):
    report.assert_ok()
    outcomes = {result.outcome for result in report.results}
    assert "passed" in outcomes or not passed
    assert "unexpectedly passed" not in outcomes


@pytest.mark.parametrize("name", [entry.name for entry in registry().of_kind("design")])
def test_each_design_conforms(name, tmp_path):
    if name == "table":
        file = tmp_path / "boundaries.csv"
        file.write_text(decision_table("boin", TrialPlan(target=0.3), max_n=24).to_csv())
        name = f"table:file={file}"
    design = get_design(name)
    report = check_design(design, examples=1)
    if any(result.outcome == "unexpectedly passed" for result in report.results):
        # A declared failure may be rare, so it gets the full search.
        rare = [one.check for one in report.results if one.outcome == "unexpectedly passed"]
        assert_conforms(check_design(design, checks=rare[:1]), passed=False)
    report.assert_ok()
    whole = ("exact", "finds_mtd", "open", "same_dose", "same_mtd")
    assert all(report[f"design.{check}"].outcome != "not applicable" for check in whole)
    assert (report["waiting.range"].trials > 0) == (design.pending is not None)


@pytest.mark.parametrize("entry", COMPONENTS, ids=lambda entry: f"{entry.kind}:{entry.name}")
def test_each_component_and_metric_conforms(entry):
    component = entry.value
    if entry.kind != "metric":
        settings = REQUIRED.get((entry.kind, entry.name), {})
        component = build_component(entry.kind, {"name": entry.name, **settings})
    # A plugin's parts are made for each other, and their designs have the other checks.
    own = not is_foreign(component)
    examples = 1 if isinstance(component, ModelPosterior) else 5  # Each needs many integrals.
    is_stage = entry.kind == "then"
    checks = None if own or is_stage else ["range"]
    report = check_component(component, examples=examples, checks=checks)
    assert_conforms(report)
    assert is_stage or report[f"{entry.kind}.range"].trials >= 320


@pytest.mark.parametrize(
    "design",
    [
        "tite-skbd:as_published=true",
        "tite-keyboard:pending=piecewise,thirds=0.1,0.3,0.6",
        "skbd:extra_safe=true,stop_if_staying=6",
        "3+3:expand=false",
    ],
)
def test_designs_conform_with_other_settings(design):
    assert_conforms(check_design(design, examples=3))

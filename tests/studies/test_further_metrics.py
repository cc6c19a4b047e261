"""Metrics that are asked for by name."""

import attrs
import pytest
from support import PLAN

import dosefinding as df
from dosefinding.designs import lookup
from dosefinding.designs.registry import Entry, registry

SOURCE = """
import attrs
from dosefinding import Metric

@attrs.frozen
class Share(Metric):
    def measure(self, ends, truth):
        return ends.at_selected(truth.is_mtd)
"""
TRIAL = "--design boin --target 0.3 --truth .1,.3,.5"


@pytest.fixture
def share(tmp_path):
    """A file's metric: the chance of correct selection, from 0 to 1."""
    (tmp_path / "mine.py").write_text(SOURCE)
    return f"{tmp_path / 'mine.py'}:Share"


def pcs(cohorts):
    return df.compare("boin", attrs.evolve(PLAN, cohorts=cohorts), [0.1, 0.3, 0.5]).results[0].pcs


def test_a_sweep_computes_the_metrics_that_it_is_judged_by(cli, share):
    line = f"sweep {TRIAL} --vary cohorts=4,6 --require Share>=0 --accuracy"
    done = cli(line, share)
    assert done.status == 0, done.err
    assert f"{pcs(4) / 100:.3f}" in done.out
    assert f"its best Share, {pcs(6) / 100:.3f}," in " ".join(done.out.split())


@pytest.mark.parametrize("field", ["accuracy", "safety", "require"])
def test_a_plugins_metric_needs_only_its_name(monkeypatch, share, field):
    entry = Entry("metric", "share", lookup.named_metric(share)[1], "mine", "1")
    installed = attrs.evolve(registry(), entries=(*registry().entries, entry))
    monkeypatch.setattr(lookup, "registry", lambda: installed)
    asked = {field: "share>=0" if field == "require" else "share"}
    found = df.sweep("boin", {"cohorts": [4]}, PLAN, [0.1, 0.3, 0.5], **asked)
    assert found.points[0].means["share"] == pytest.approx(pcs(4) / 100)


def test_a_comparison_prints_a_small_metric_with_three_digits(cli, share):
    assert f"{pcs(4) / 100:.3f}" in cli(f"compare {TRIAL} --cohorts 4 --metric", share).out


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_two_drugs_have_no_mean_selected_dose(cli, method):
    pytest.importorskip("dosefinding_combinations")
    line = (
        "compare --design comb-boin --target 0.3 --doses 100,200 --doses-b 10,20 --cohorts 4 "
        f"--truth 0.05,0.15;0.15,0.3 --metric selected_dose_mean --trials 50 --method {method}"
    )
    assert cli(f"{line} --format json").json()["results"][0]["selected_dose_mean"] is None
    assert cli(line).status == 0

"""Plots of one trial with two drugs, lots, responses or backfill."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from sample_designs import COIN, LIST

import dosefinding as df
from dosefinding import plots

PAIRS = df.TrialPlan(target=0.3, levels="3x3")
PLAN = df.TrialPlan(target=0.3, doses=(1, 2, 4, 8))
HISTORY = "1.1NNN 1.2NNN 2.2TTT 1.2NTN"


def axes():
    return Figure().subplots()


def cells(boxes):
    """The cell (a, b) under each box of a heat map."""
    return {tuple(np.rint(box.get_center()[::-1]).astype(int) + 1) for box in boxes}


def written(ax):
    return {(y + 1, x + 1): text.get_text() for text in ax.texts for x, y in [text.get_position()]}


def test_a_trial_is_a_path_on_its_grid_with_the_eliminated_region():
    advice = df.next_dose("comb-boin", PAIRS, HISTORY)
    for shown in (advice, advice.trial):
        ax = plots.trial(shown, ax=axes())
        assert cells(box for box in ax.patches if box.get_hatch()) == {
            *((2, 2), (2, 3), (3, 2), (3, 3))
        }
        assert [written(ax)[cell] for cell in ((1, 2), (2, 2), (2, 1))] == ["1/6", "3/3", ""]
        assert sum(isinstance(patch, FancyArrowPatch) for patch in ax.patches) == 3


def test_estimates_by_cell_mark_the_selection():
    chosen = df.select_mtd("comb-boin", PAIRS, HISTORY)
    ax = plots.estimates(chosen, ax=axes())
    assert written(ax)[1, 2] == "0.17\n(1/6)"
    assert cells(box for box in ax.patches if not box.get_hatch()) == {chosen.level}


def test_responses_and_backfilled_patients_are_marked():
    late = df.TimeToEvent(1, 4)
    record = df.simulate_trial("bf-boin", PLAN, LIST, outcomes=late, seed=1)
    ax = plots.trial(record, ax=axes())
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    for name, field in (("response", "response"), ("backfilled", "backfill")):
        own = [at for at, one in enumerate(record.patients, 1) if getattr(one, field)]
        assert own
        assert ax.lines[1 + names.index(name)].get_xdata().tolist() == own


def test_each_doses_three_probabilities_are_stacked():
    advice = df.next_dose("blrm", PLAN, "1NNN 2NTN")
    bars = plots.dose_intervals(advice, ax=axes()).containers
    for drawn, name in zip(bars, ("Pr(overdose)", "Pr(target)", "Pr(under)"), strict=True):
        assert [bar.get_height() for bar in drawn] == pytest.approx(advice.by_dose[name])
    assert [bar.get_y() + bar.get_height() for bar in bars[-1]] == pytest.approx([1] * 4)
    with pytest.raises(df.InputError, match="no such probabilities"):
        plots.dose_intervals(df.next_dose("boin", PLAN, "1NNN"), ax=axes())


def test_a_posterior_that_does_not_decide_the_move_says_so():
    labels = [
        plots.posterior(df.next_dose(name, PLAN, "1NNT"), ax=axes()).get_ylabel().split("\n")[1:]
        for name in ("keyboard", "boin", "3+3")
    ]
    assert labels == [[], ["(for safety only)"], ["(not used by the rule)"]]


def test_a_tree_has_one_box_for_each_outcome_with_all_its_options():
    paths = df.dose_paths(COIN, PLAN, "1NNN", depth=1)
    texts = [text.get_text() for text in plots.path_tree(paths, ax=axes()).texts]
    assert len(texts) == 1 + 3 + 4
    (now,) = (text for text in texts if text.startswith("Now"))
    assert "chance 0.4" in now and "chance 0.6" in now


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("next --design blrm --doses 1,2,4 --outcomes 1NNN", "Pr(overdose)"),
        ("next --design comb-boin --levels 2x2 --outcomes 1.1NNN", "DLTs/patients"),
        ("select --design boin12 --levels 3 --outcomes 1NEE", "observed response rate"),
    ],
)
def test_a_command_draws_the_plot_that_suits_its_design(line, words, cli, tmp_path):
    assert cli(f"{line} --target 0.3 --plot", tmp_path / "a.svg").status == 0
    assert words in (tmp_path / "a.svg").read_text()

"""Each plot draws the numbers of the result that it is given."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import DOSES, LATE, PLAN, TRUTH

import dosefinding as df
from dosefinding import plots
from dosefinding.plots.style import image

NASTY = "=1+1 <img src=x onerror=alert(1)> $\\frac$"


@pytest.fixture(scope="module")
def found():
    designs = {NASTY: "skbd", "_late": "tite-skbd", "ins-skbd": "ins-skbd"}
    scenarios = {"@SUM(A1)": TRUTH, "</pre><b>": (0.2, 0.3, 0.4, 0.5, 0.6)}
    return df.compare(designs, DOSES, scenarios, outcomes=LATE, trials=300)


def axes():
    return Figure().subplots()


def test_plots_draw_the_results_own_numbers(found):
    first = found.results[0]
    ax = plots.metric_by_scenario(found, "pca", ax=axes())
    assert ax.lines[0].get_ydata().tolist() == [r.pca for r in found.of_design(NASTY)]
    assert "_late" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert [
        bar.get_height() for bar in plots.by_dose(found, ax=axes()).patches[:5]
    ] == first.selection
    point = plots.accuracy_against_safety(found, ax=axes()).lines[0].get_xydata()[0]
    assert point.tolist() == [found.mean(NASTY, name)[0] for name in ("overdosed", "pcs")]
    mean = plots.difference_distributions(found, ["pcs"], ax=axes()).lines[0].get_ydata()[0]
    assert mean == pytest.approx(found.mean("_late", "pcs", NASTY)[0])
    assert plots.scenario_curves(found, ax=axes()).lines[0].get_ydata().tolist() == first.truth
    stairs = plots.selected_dose(found, "ins-skbd", "@SUM(A1)", ax=axes()).patches[5]
    assert stairs.get_data().values.sum() == pytest.approx(
        found["ins-skbd", "@SUM(A1)"].inserted_selection
    )
    line = plots.kernels(df.AsymmetricGaussian(), ax=axes()).lines[0]
    assert line.get_ydata()[line.get_markevery()] == pytest.approx([0.2**4, 0.2, 1, 0.8, 0.8**4])


def test_the_bars_by_dose_include_inserted_doses():
    plan = df.TrialPlan(target=0.3, doses=(5, 15, 25), cohorts=5)
    found = df.compare("ins-skbd", plan, [0.1, 0.6, 0.7])
    result = found.results[0]
    assert result.inserted_selection > 20
    for what, total in (("selection", 100 - result.no_selection), ("patients", result.sample_size)):
        ax = plots.by_dose(found, what=what, ax=Figure().subplots())
        bars = next(drawn for drawn in ax.containers if hasattr(drawn, "patches"))
        assert sum(bar.get_height() for bar in bars) == pytest.approx(total)


def test_plots_of_a_trial_draw_its_own_numbers():
    advice = df.next_dose("ins-skbd", DOSES, "1NNN 2TTN 2NTN")
    rates, density = plots.posterior(advice, ax=axes()).lines[0].get_data()
    assert np.trapezoid(rates * density, rates) == pytest.approx(advice.estimate, abs=1e-3)
    ax = plots.trial(advice.trial, ax=axes())
    assert ax.lines[2].get_xydata().tolist() == [[4, 3], [5, 3], [8, 2]]
    assert ax.get_yticklabels()[1].get_text() == "10.45 (new)"
    chosen = df.select_mtd("skbd", DOSES, "1NNN 2NTN")
    assert plots.estimates(chosen, ax=axes()).lines[0].get_ydata()[1] == chosen.estimates[1]
    table = df.decision_table("boin", PLAN, max_n=2)
    assert (
        "".join(text.get_text() for text in plots.decision_grid(table, ax=axes()).texts) == "EEDDD"
    )
    paths = df.dose_paths("boin", DOSES, "1NNN")
    assert len(plots.path_tree(paths, ax=axes()).texts) == len(paths.steps)


def test_a_plot_makes_its_own_figure_and_shows_names_as_typed(found):
    ax = found.plot()
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)
    svg = image(lambda figure: found.plot(ax=figure.subplots()), (7, 4), "svg").decode()
    assert "&lt;img src=x onerror=alert(1)&gt; $\\frac$" in svg


@pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
@pytest.mark.parametrize(
    ("design", "doses_b", "outcomes"),
    [("comb-blrm", (1, 2), "1.1NNN 1.2NTN"), ("ewoc", None, "1NNN 2NNN 3NTN")],
)
def test_a_models_density_is_drawn_smooth_and_with_its_own_probabilities(design, doses_b, outcomes):
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 40, 80), doses_b=doses_b)
    advice = df.next_dose(design, plan, outcomes)
    drawn = plots.posterior(advice, ax=axes()).lines[-1].get_ydata()
    assert np.abs(np.diff(drawn)).sum() < 2.1 * drawn.max()  # One rise and one fall make 2.
    assert np.abs(np.cumsum(drawn - advice.density)).max() / len(drawn) < 0.005


def test_an_exact_density_is_drawn_as_it_is():
    advice = df.next_dose("skbd", DOSES, "1NNN 2NTN")
    assert tuple(plots.posterior(advice, ax=axes()).lines[-1].get_ydata()) == advice.density

"""Draws the pictures of the pages on the methods: `python docs/draw_pictures.py [FOLDER]`.

Every picture comes from `dosefinding.plots`, and is written to docs/images unless another folder is
given. The script takes about half a minute, most of it for the frontier.
"""

import io
import sys
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import dosefinding as df
from dosefinding import plots

Drawing = Callable[[Figure], None]
PICTURES: dict[str, tuple[Drawing, tuple[float, float]]] = {}

FIVE_DOSES = df.TrialPlan(target=0.3, doses=(10, 20, 30, 40, 50))
DOUBLING = (10, 20, 40, 80, 160)
TRUTH = (0.01, 0.12, 0.30, 0.41, 0.55)


def picture(name: str, width: float = 7, height: float = 3.2) -> Callable[[Drawing], Drawing]:
    """Registers a function that draws on a figure of the given size in inches."""

    def register(draw: Drawing) -> Drawing:
        PICTURES[f"{name}.png"] = draw, (width, height)
        return draw

    return register


def _posterior(design: str, figure: Figure) -> None:
    counts = df.Counts(n=(3, 6, 9, 3, 0), y=(0, 1, 2, 2, 0), level=3)
    plots.posterior(df.next_dose(design, FIVE_DOSES, counts), ax=figure.subplots())


@picture("keyboard-keys", height=2.8)
def keyboard_keys(figure: Figure) -> None:
    _posterior("keyboard", figure)


@picture("skbd-keys", height=2.8)
def skbd_keys(figure: Figure) -> None:
    _posterior("skbd", figure)


@picture("skbd-kernel", height=2.8)
def skbd_kernel(figure: Figure) -> None:
    kernels = {
        "during the trial": df.AsymmetricGaussian(0.2, 0.8),
        "in the final selection": df.SymmetricGaussian(0.2),
    }
    plots.kernels(kernels, FIVE_DOSES, ax=figure.subplots())


@picture("skbd-dose-scale", height=2.8)
def skbd_dose_scale(figure: Figure) -> None:
    for ax, log_doses in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
        plan = df.TrialPlan(doses=DOUBLING, log_doses=log_doses)
        plots.kernels(df.AsymmetricGaussian(), plan, ax=ax)
        ax.set_title("Log scale" if log_doses else "Linear scale", size="medium")
        ax.tick_params(axis="x", labelsize="small")


@picture("boin-boundaries", height=3.8)
def boin_boundaries(figure: Figure) -> None:
    plots.decision_grid(df.decision_table("boin", FIVE_DOSES, max_n=12), ax=figure.subplots())


@picture("isotonic-estimates", height=3)
def isotonic_estimates(figure: Figure) -> None:
    counts = df.Counts(n=(3, 6, 12, 9, 0), y=(0, 2, 3, 4, 0))
    plots.estimates(df.select_mtd("boin", FIVE_DOSES, counts), ax=figure.subplots())


@picture("crm-curve")
def crm_curve(figure: Figure) -> None:
    advice = df.next_dose("crm", df.TrialPlan(target=0.25, doses=DOUBLING), "1NNN 2NNN 3NTN")
    plots.fitted_curve(advice, ax=figure.subplots())


@picture("blrm-intervals")
def blrm_intervals(figure: Figure) -> None:
    advice = df.next_dose("blrm", df.TrialPlan(target=0.25, doses=DOUBLING), "1NNN 2NNN 3NTN")
    plots.dose_intervals(advice, ax=figure.subplots())


@picture("late-onset-duration")
def late_onset_duration(figure: Figure) -> None:
    outcomes = df.TimeToEvent(window=3, accrual=2, window_unit="months", accrual_unit="per month")
    found = df.compare(["skbd", "tite-skbd"], None, "yan2017", outcomes=outcomes, trials=200)
    plots.metric_by_scenario(found, "duration", ax=figure.subplots())


@picture("inserted-doses", height=4.8)
def inserted_doses(figure: Figure) -> None:
    designs, scenario = ["ins-skbd", "ins-curve"], df.get_scenarios("insertion")[0]
    found = df.compare(designs, None, scenario, method="simulate", trials=2000)
    for ax, design in zip(figure.subplots(2, sharex=True), designs, strict=True):
        plots.selected_dose(found, design, scenario.name, ax=ax)


@picture("combination-trial", width=6, height=3.4)
def combination_trial(figure: Figure) -> None:
    plan = df.TrialPlan(target=0.3, levels=(3, 4))
    advice = df.next_dose("comb-boin", plan, "1.1NNN 1.2NNN 2.2NTN 2.2NNN 2.3TTT")
    plots.trial(advice, ax=figure.subplots())


@picture("optimal-dose")
def optimal_dose(figure: Figure) -> None:
    scenario = df.Scenario((0.03, 0.06, 0.12, 0.3, 0.45), efficacy=(0.1, 0.35, 0.6, 0.6, 0.6))
    found = df.compare("boin12", df.TrialPlan(target=0.35, cohorts=2), scenario)
    plots.dose_response(found, ax=figure.subplots())


@picture("second-stage-trial", height=2.8)
def second_stage_trial(figure: Figure) -> None:
    scenario = df.Scenario((0.03, 0.06, 0.12, 0.3, 0.45), efficacy=(0.1, 0.35, 0.6, 0.6, 0.6))
    plan = df.TrialPlan(target=0.3, doses=DOUBLING, cohorts=6)
    plots.trial(df.simulate_trial("boin:then=randomised", plan, scenario), ax=figure.subplots())


@picture("up-and-down-trial", height=2.8)
def up_and_down_trial(figure: Figure) -> None:
    plots.trial(df.simulate_trial("k-in-a-row", FIVE_DOSES, TRUTH, trial=2), ax=figure.subplots())


@picture("random-scenarios")
def random_scenarios(figure: Figure) -> None:
    plots.scenario_curves(df.random_scenarios(40, levels=5, target=0.3), ax=figure.subplots())


@picture("accuracy-and-safety", height=3.8)
def accuracy_and_safety(figure: Figure) -> None:
    designs = ["3+3", "boin", "mtpi", "i3+3", "skbd", "crm"]
    found = df.compare(designs, scenarios="yan2017")
    plots.accuracy_against_safety(found, ax=figure.subplots())


@picture("frontier", height=4)
def frontier(figure: Figure, cohorts: int = 10, scenarios: int = 10_000) -> None:
    fitted_to = df.random_scenarios(scenarios, levels=5, target=0.3)
    plan, designs = df.TrialPlan(cohorts=cohorts), ["boin", "skbd", "crm"]
    plots.frontier(df.frontier(plan, fitted_to, designs=designs), ax=figure.subplots())


def save(name: str, folder: Path) -> None:
    """Writes one picture, with few colours so that the file is small."""
    draw, size = PICTURES[name]
    drawn = Image.open(io.BytesIO(plots.image(draw, size, "png"))).convert("RGB")
    drawn.quantize(256, Image.Quantize.MAXCOVERAGE).save(folder / name, optimize=True)


def main(folder: Path) -> None:
    for name in PICTURES:
        save(name, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "images")

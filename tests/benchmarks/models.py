"""The model-based designs: their speed beside skbd, and what their coarser nodes cost."""

import attrs
import numpy as np
from measuring import TRIALS, apart

import dosefinding as df
from dosefinding.models import ModelPosterior
from dosefinding.output.page import Table

RATES = "[0.01, 0.12, 0.30, 0.41, 0.55]"
STUDIES = {
    "skbd": (f"df.TrialPlan(target=0.3), {RATES}", ""),
    "ewoc": (f"df.TrialPlan(target=0.3, doses=(20, 40, 60, 80, 100)), {RATES}", 30),
    "bma-crm": (f"df.TrialPlan(target=0.3), {RATES}", 30),
    "comb-blrm": (
        "df.TrialPlan(doses=(10, 20, 40), doses_b=(1, 2, 3, 4, 5)), df.get_scenarios('lin2017')[0]",
        1000,
    ),
    "efftox": (
        "df.TrialPlan(target=0.3, doses=(1, 2, 4, 6.6, 10)), "
        "df.Scenario([0.05, 0.1, 0.15, 0.2, 0.4], efficacy=[0.2, 0.4, 0.6, 0.8, 0.9])",
        1000,
    ),
}
ONE_DRUG = [one for one in df.get_scenarios("yan2017") if one.target == 0.3]
SCENARIOS = {"ewoc": ONE_DRUG, "bma-crm": ONE_DRUG, "comb-blrm": df.get_scenarios("lin2017")}
WARM = "df.compare('boin', df.TrialPlan(target=0.3), [0.1, 0.3], method='simulate', progress=False)"


def models():
    """Each design has 10 cohorts of 3, and a process of its own. Its time includes the probe."""
    rows, unit = [], None
    for design, (study, aim) in STUDIES.items():
        options = f"method='simulate', trials={TRIALS}, progress=False"
        call = f"df.compare({design!r}, {study}, {options})"
        seconds, peak = apart(call, WARM, 1 if aim else 5)
        unit = unit or seconds
        rows.append([design, f"{seconds:.2f}", f"{peak:.0f}", f"{seconds / unit:.0f}", str(aim)])
    header = ["design", "seconds", "peak MB", "times skbd", "target"]
    return Table(f"Model-based designs, {TRIALS:,} simulated trials", header, rows)


def as_in_advice(posterior: ModelPosterior):
    """The same model, with no coarser form."""
    methods = {"for_simulation": lambda self: self, "knows_grids": posterior.knows_grids}
    return attrs.frozen(type("Fine", (type(posterior),), methods))(**posterior.settings())


def coarseness(plans=(("ewoc", 10, 3), ("bma-crm", 10, 3), ("comb-blrm", 5, 3), ("efftox", 2, 3))):
    """Exact selection percentages, under the nodes of comparisons and under those of advice.

    The larger models have shorter trials, since advice refits nearly every state.
    """
    rows = []
    for name, cohorts, size in plans:
        coarse, (plan, truth) = df.get_design(name), eval(STUDIES[name][0])
        fine = attrs.evolve(coarse, posterior=as_in_advice(coarse.posterior), name="fine")
        plan = attrs.evolve(plan, cohorts=cohorts, cohort_size=size)
        truth = SCENARIOS.get(name, truth)
        ours, finer = (
            df.compare(design, plan, truth, method="exact", progress=False).results
            for design in (coarse, fine)
        )
        gap = np.abs(
            np.subtract(*([one.selection for one in side] for side in (ours, finer)))
        ).max()
        rows.append([name, f"{cohorts} of {size}", f"{gap:.2f}"])
    return Table("Coarser nodes", ["design", "cohorts", "largest change, in points"], rows)

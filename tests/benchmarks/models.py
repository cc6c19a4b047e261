"""The model-based designs: their speed beside skbd, and what their coarser nodes cost."""

import sys
from pathlib import Path
from unittest import mock

import numpy as np
from close_calls import CloseCalls
from measuring import TRIALS, apart

import dosefinding as df
from dosefinding.output.page import Table

sys.path.append(str(Path(__file__).parents[1]))
from advice_nodes import as_in_advice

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
SCENARIOS = {
    "ewoc": ONE_DRUG,
    "bma-crm": ONE_DRUG,
    "comb-blrm": df.get_scenarios("lin2017"),
    "efftox": [
        df.Scenario([0.05, 0.1, 0.15, 0.2, 0.4], efficacy=[0.2, 0.4, 0.6, 0.8, 0.9]),
        df.Scenario(
            [0.1, 0.2, 0.35, 0.5, 0.6], efficacy=[0.4, 0.6, 0.65, 0.7, 0.75], correlation=0.3
        ),
        df.Scenario([0.05, 0.1, 0.2, 0.3, 0.45], efficacy=[0.1, 0.2, 0.3, 0.45, 0.5]),
    ],
}
PAIRED = {"comb-blrm": TRIALS, "efftox": 5000}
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


def _largest_change(designs, plan, scenarios, **options):
    ours, finer = (
        [
            [*np.ravel(result.selection), result.no_selection]
            for result in df.compare(design, plan, scenarios, progress=False, **options).results
        ]
        for design in designs
    )
    return np.abs(np.subtract(ours, finer)).max(axis=1)


def coarseness(names=tuple(SCENARIOS)):
    """Selection percentages with 10 cohorts of 3, under a comparison's nodes and under advice's.

    The small models are exact. The large ones simulate the same patients twice, which takes some
    minutes for each scenario.
    """
    rows = []
    for name in names:
        design, plan, error = df.get_design(name), eval(STUDIES[name][0])[0], ""
        if name in PAIRED:
            calls, options = CloseCalls(name), {"method": "simulate", "trials": PAIRED[name]}
            # The probe's extreme trials would add many close calls.
            with mock.patch("dosefinding.engines.probe.outsiders", return_value=[]):
                changes = _largest_change(
                    [design, calls.design()], plan, SCENARIOS[name], **options
                )
            error = f"{np.max(calls.errors):.4f} in {len(calls.errors):,}"
        else:
            designs = [design, as_in_advice(design)]
            changes = _largest_change(designs, plan, SCENARIOS[name], method="exact")
        rows.append([name, ", ".join(f"{change:.2f}" for change in changes), error])
    header = [
        "design",
        "largest change in each scenario, in points",
        "largest error in close calls",
    ]
    return Table("Coarser nodes", header, rows)

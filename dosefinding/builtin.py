"""What this package registers, through the same hooks as any plugin."""

import csv
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

from dosefinding.components import (
    boundary_table,
    insertion,
    kernels,
    limits,
    outcomes,
    own_counts,
    pending,
    posteriors,
    rules,
    safety,
    selection,
    stopping,
    three_plus_three,
)
from dosefinding.components.metrics import STANDARD_METRICS
from dosefinding.core.errors import InputError
from dosefinding.core.interfaces import Component, Metric
from dosefinding.core.interfaces.safety import CombinedSafety
from dosefinding.core.interfaces.stopping import CombinedStopping
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.designs import presets
from dosefinding.designs.design import Design
from dosefinding.designs.registry import hookimpl
from dosefinding.files.boundaries import read_boundaries
from dosefinding.optimum import parts as optimum


def table(file: Path | None = None, sheet: str | None = None) -> Design:
    """A table of boundaries from a file, given as table:file=boundaries.csv."""
    if file is None:
        raise InputError(
            "file is missing: the design table needs its boundaries, as in "
            "table:file=boundaries.csv.",
            "file",
        )
    return read_boundaries(file, sheet=sheet)


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {
        "keyboard": presets.keyboard,
        "skbd": presets.skbd,
        "boin": presets.boin,
        "i3+3": presets.i3_plus_3,
        "mtpi": presets.mtpi,
        "mtpi2": presets.mtpi2,
        "3+3": presets.three_plus_three,
        "table": table,
        "tite-keyboard": presets.tite_keyboard,
        "tite-skbd": presets.tite_skbd,
        "tite-boin": presets.tite_boin,
        "ins-skbd": presets.ins_skbd,
    }


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {
        "asymmetric-gaussian": kernels.AsymmetricGaussian,
        "symmetric-gaussian": kernels.SymmetricGaussian,
        "no-borrowing": kernels.NoBorrowing,
        "beta-binomial": posteriors.BetaBinomial,
        "shared-beta": posteriors.SharedBeta,
        "keyboard": rules.Keyboard,
        "boin": rules.Boin,
        "i3+3": rules.I3Plus3,
        "mtpi": rules.Mtpi,
        "3+3": three_plus_three.ThreePlusThree,
        "table": boundary_table.BoundaryTable,
        "optimal": optimum.OptimalRule,
        "kernel-insertion": insertion.KernelInsertion,
        "instant": outcomes.InstantOutcomes,
        "time-to-event": outcomes.TimeToEvent,
        "overdose-control": safety.OverdoseControl,
        "no-elimination": safety.NoElimination,
        "own-counts": own_counts.OwnCounts,
        "either": CombinedSafety,
        "dlt-limit": three_plus_three.DltLimit,
        "elimination-table": boundary_table.EliminationTable,
        "patient-limit": stopping.PatientLimit,
        "combined": CombinedStopping,
        "escalation-limit": limits.EscalationLimit,
        "sample-limit": optimum.SampleLimit,
        "top-cleared": three_plus_three.TopCleared,
        "isotonic": selection.IsotonicSelection,
        "optimal-choice": optimum.OptimalSelection,
        "highest-cleared": three_plus_three.HighestCleared,
        "uniform": pending.UniformWeights,
        "piecewise": pending.PiecewiseWeights,
        "escalation-waits": pending.EscalationWaits,
        "impute-pending": pending.ImputePending,
    }


def packaged_rows(name: str) -> list[dict[str, str]]:
    """The rows of one of the package's own CSV files."""
    text = resources.files("dosefinding").joinpath("data", name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _grids(prefix: str) -> list[Scenario]:
    """The published grids whose names begin so. The file has a line for each level of drug A."""
    tables: dict[tuple[str, float], Any] = {}
    for row in packaged_rows("scenarios_combination.csv"):
        if row["scenario"].startswith(prefix):
            rates = [float(rate) for column, rate in row.items() if column[0] == "b" and rate]
            tables.setdefault((row["scenario"], float(row["target"])), []).append(rates)
    return [Scenario(rows, name, target) for (name, target), rows in tables.items()]


@hookimpl
def dosefinding_scenarios() -> dict[str, list[Scenario]]:
    def numbers(row: dict[str, str], prefix: str) -> tuple[float, ...]:
        return tuple(float(row[f"{prefix}{level}"]) for level in range(1, 6))

    with_responses: dict[str, list[Scenario]] = {}
    for row in packaged_rows("scenarios_efficacy.csv"):
        scenario = Scenario(
            numbers(row, "d"), row["scenario"], float(row["target"]), efficacy=numbers(row, "e")
        )
        with_responses.setdefault(row["set"], []).append(scenario)
    return with_responses | {
        "yan2017": [
            Scenario(numbers(row, "d"), row["scenario"], float(row["target"]))
            for row in packaged_rows("scenarios_fixed.csv")
        ],
        "insertion": [
            Scenario.from_curve(
                SigmoidEmax(float(row["ec50"]), float(row["gamma"])),
                numbers(row, "dose"),
                name=row["scenario"],
                target=float(row["target"]),
            )
            for row in packaged_rows("scenarios_insertion.csv")
        ],
        "lin2017": _grids("lin2017"),
        "yan2020": _grids("yan2020"),
    }


@hookimpl
def dosefinding_metrics() -> dict[str, Metric]:
    return STANDARD_METRICS

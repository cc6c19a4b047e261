"""Each of the paper's tables, in its own conventions and with its tolerance.

The published figures are means of 10,000 simulated trials, so the tolerances allow for their noise.
"""

import itertools
from collections.abc import Callable, Iterator
from statistics import fmean

import attrs

from dosefinding.api.conducting import decision_table
from dosefinding.builtin import packaged_rows
from dosefinding.conduct.history.counts import Counts
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.reproduction.agreement import Cell
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.result import Result

METRICS = ("pcs", "pca", "overdosed", "rod")
EXAMPLE = Counts((3, 6, 9, 3, 0), (0, 1, 2, 2, 0), 3)
"""The interim of the paper's example trial."""

_PLANNED_PATIENTS = 30


def _fixed(table: str, study: str, cell: float, mean: float, found: Comparison) -> Iterator[Cell]:
    rows = [row for row in packaged_rows("published_fixed.csv") if row["study"] == study]
    for design in found.designs:
        name = design.removeprefix("tite-")
        own = [row for row in rows if row["design"].removeprefix("tite-") == name]
        metrics = [name for name in (*METRICS, "monotone") if own[0][name]]
        pairs = [(found[design, row["scenario"]], row) for row in own]
        for target, group in itertools.groupby(pairs, lambda pair: pair[0].target):
            same = list(group)
            lines = [(one[0].scenario, [one], cell) for one in same]
            lines.append((f"mean at {target:g}", same, mean))
            for (label, some, tolerance), metric in itertools.product(lines, metrics):
                ours = fmean(result[metric] for result, _ in some)
                theirs = fmean(float(row[metric]) for _, row in some)
                # The paper has no table of monotone for cohorts of 1, and the authors' figures are
                # too noisy to judge by: see docs/agreement.md.
                judged_by = None if (study, metric) == ("cohort1", "monotone") else tolerance
                yield Cell(table, f"{design} {label}", metric, ours, theirs, judged_by)


def _mean(found: Comparison, design: str, metric: str, target: str, levels: str = "5") -> float:
    shape = (float(target), int(levels))
    return fmean(r[metric] for r in found.of_design(design) if (r.target, len(r.truth)) == shape)


def _kernels(found: Comparison) -> Iterator[Cell]:
    for row, metric in itertools.product(packaged_rows("published_kernels.csv"), METRICS):
        settings = f"k_lower={row['k_lower']},k_upper={row['k_upper']}"
        ours = _mean(found, f"skbd:{settings}", metric, row["target"])
        yield Cell(
            "kernels", f"{settings} at {row['target']}", metric, ours, float(row[metric]), 0.35
        )


def _random(found: Comparison) -> Iterator[Cell]:
    rows = packaged_rows("published_random.csv")
    for (levels, target), group in itertools.groupby(rows, lambda r: (r["levels"], r["target"])):
        theirs, where = {row["design"]: row for row in group}, f"{levels} levels at {target}"
        for metric in METRICS:
            pairs = {
                design: (_mean(found, design, metric, target, levels), float(row[metric]))
                for design, row in theirs.items()
            }
            for design, pair in pairs.items():
                yield Cell("random", f"{design}, {where}", metric, *pair, 2.5)
            ours, published = (a - b for a, b in zip(pairs["skbd"], pairs["keyboard"], strict=True))
            yield Cell("random", f"difference, {where}", metric, ours, published, 0.8)


def in_published_conventions(result: Result, among_selecting: bool) -> dict[str, float]:
    """A result as the paper's insertion tables give it.

    Ins-SKBD's selection is among trials that select, and ADM's inserted selection includes those
    that do not. Patient shares are of the planned 30, the inserted share being the remainder.
    """
    whole = (100 - result.no_selection) / 100 if among_selecting else 1
    selected = [share / whole for share in result.selection]
    treated = [100 * patients / _PLANNED_PATIENTS for patients in result.patients]
    figures: dict[str, float] = {}
    for name, shares in (("selected", selected), ("treated", treated)):
        figures |= {f"{name}_{level}": share for level, share in enumerate(shares, 1)}
        figures[f"{name}_inserted"] = 100 - sum(shares)
    doses = {"dose_mean": result.inserted_dose_mean, "dose_sd": result.inserted_dose_sd}
    return figures | doses | {"modification": result.triggered}


def _insertion(table: str, found: Comparison) -> Iterator[Cell]:
    for row in packaged_rows("published_insertion.csv"):
        design, scenario = row["design"], row["scenario"]
        if design not in found.designs:
            continue
        points, share = 1.5, 0.03
        if design == "adm":
            # In scenario 5 the authors' second dose below the grid has half the first one's rate.
            points, share = 4.0 if scenario == "5" else 2.5, 0.08
        figures = in_published_conventions(found[design, scenario], design == "ins-skbd")
        for name, ours in figures.items():
            tolerance = share * float(row["dose_mean"]) if name.startswith("dose") else points
            yield Cell(table, f"{design} {scenario}", name, ours, float(row[name]), tolerance)


def _decision_table() -> Iterator[Cell]:
    for row in packaged_rows("published_table.csv"):
        table = decision_table(row["design"], TrialPlan(target=0.3), EXAMPLE)
        for n, ours in zip(table.treated, getattr(table, row["row"]), strict=True):
            if text := row[str(n)]:
                column = f"{row['design']} {row['row']}"
                theirs = None if text == "NA" else int(text)
                yield Cell("decision_table", f"{n} treated", column, ours, theirs, 0)


@attrs.frozen
class Table:
    """A title, and the cells that follow from the results of the study of the same name."""

    title: str
    cells: Callable[..., Iterator[Cell]]


TABLES = {
    "decision_table": Table("The decision table (must be equal)", lambda _: _decision_table()),
    "fixed": Table(
        "Fixed scenarios (exact; tolerance 1.0, and 0.3 on a mean)",
        lambda found: _fixed("fixed", "cohort3", 1.0, 0.3, found),
    ),
    "cohorts_of_1": Table(
        "Cohorts of 1 (exact; tolerance 1.0, and 0.3 on a mean; monotone is not judged)",
        lambda found: _fixed("cohorts_of_1", "cohort1", 1.0, 0.3, found),
    ),
    "random": Table("Random scenarios, redrawn (exact; 2.5, and 0.8 on a difference)", _random),
    "kernels": Table("Kernel values (exact; tolerance 0.35)", _kernels),
    "late_onset": Table(
        "Late onset (40,000 trials; tolerance 2.0, and 0.6 on a mean)",
        lambda found: _fixed("late_onset", "late_onset", 2.0, 0.6, found),
    ),
    "insertion": Table(
        "Ins-SKBD, inserted doses at the target rate by assumption (1.5, and 3% of the mean dose)",
        lambda found: _insertion("insertion", found),
    ),
    "insertion_adm": Table(
        "ADM under the same assumption (2.5, or 4 in scenario 5, and 8% of the mean dose)",
        lambda found: _insertion("insertion_adm", found),
    ),
}

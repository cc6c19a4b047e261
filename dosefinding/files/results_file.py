"""Saved results. They are plain data, so they load without the plugins that made them."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.core.errors import InputError
from dosefinding.files.stored import check_format, read_document
from dosefinding.output.reading import Reading
from dosefinding.studies.by_dose import ALWAYS, BY_DOSE, TRUE_BY_DOSE
from dosefinding.studies.results.comparison import RESULTS_FORMAT, Comparison
from dosefinding.studies.results.places import RIGHT_DOSE_FIELDS, aim_in
from dosefinding.studies.study import RESERVED

RESULTS_NAME = "results.json"
MAX_BYTES = 2_000_000_000
_PARTS = {
    "results": list,
    "notes": list,
    "study": dict,
    "descriptions": list,
    "decision_tables": list,
    "glossary": dict,
    "versions": dict,
}
_TABLE_FIELDS = [
    name
    for name, field in attrs.fields_dict(DecisionTable).items()
    if field.default is attrs.NOTHING or name == "notes"
]
_NUMBER = (int, float, type(None))


def load_results(path: str | os.PathLike[str]) -> Comparison:
    """A comparison from its JSON file, or from the folder that `run_study` wrote it to.

    Args:
        path: The JSON file, or the folder that holds `results.json`.

    Returns:
        The `Comparison`. The plugins that made it need not be installed.

    Raises:
        InputError: If the file is missing or damaged, or has a format later than this release
            knows.

    >>> _ = compare("boin", TrialPlan(target=0.3, cohorts=2), [0.1, 0.3]).save("boin.json")
    >>> load_results("boin.json").designs
    ('boin',)
    """
    path = Path(path)
    path = path / RESULTS_NAME if path.is_dir() else path
    text = read_document(path, "results", MAX_BYTES)
    try:
        data = json.loads(text, parse_constant=_not_a_number)
        if not isinstance(data, dict) or "results" not in data:
            raise ValueError("it has no results")
        check_format(data, RESULTS_FORMAT)
        for name, kind in _PARTS.items():
            _expect(isinstance(data.get(name), kind), name)
        for number, result in enumerate(data["results"], 1):
            _expect(isinstance(result, dict), f"result {number}")
            for name, is_sound in _soundness(result):
                _expect(is_sound, f"{name} of result {number}")
        said = data.get("warnings", [])
        _expect(isinstance(said, list) and all(isinstance(one, str) for one in said), "warnings")
        comparison = Comparison(
            **{name: data[name] for name in _PARTS},
            warnings=data.get("warnings"),
            read=_readings(data),
        )
        pairs = {(result.design, result.scenario) for result in comparison.results}
        _expect(0 < len(pairs) == len(comparison.designs) * len(comparison.scenarios), "a result")
        _check_records(comparison)
    except InputError as error:
        raise InputError(f"{path}: {error}", "results") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} cannot be read as results ({error}): give a file that `dosefinding run` or "
            "`dosefinding compare --format json` wrote.",
            "results",
        ) from None
    return comparison


def _readings(data: dict[str, Any]) -> list[Reading]:
    try:
        listed = [data["read"], *data.get("also_read", ())] if "read" in data else []
        return [Reading.from_dict(one) for one in listed]
    except (TypeError, AttributeError):
        raise ValueError("read is damaged") from None


def _expect(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is missing or damaged")


def _not_a_number(name: str) -> None:
    raise ValueError(f"it holds {name}")


def _has(record: Any, *keys: str) -> bool:
    return isinstance(record, dict) and record.keys() >= set(keys)


def _check_records(comparison: Comparison) -> None:
    """What a report reads besides the figures."""
    study, tables = comparison.study, comparison.decision_tables
    _expect(_has(study, "trials", "seed", "margin", "plan"), "study")
    _expect(_has(study["plan"], "cohorts", "cohort_size", "start"), "the study's plan")
    for table in tables:
        fields = () if _has(table, "why_none") else _TABLE_FIELDS
        _expect(_has(table, "design", "target", *fields), "a decision table")
    tabled = [(table["design"], table["target"]) for table in tables]
    for design in comparison.descriptions:
        _expect(
            _has(design, "name", "rules") and isinstance(design["rules"], list), "a description"
        )
        for rules in design["rules"]:
            _expect(
                _has(rules, "target") and (design["name"], rules["target"]) in tabled, "a table"
            )


def _shape(values: Any) -> tuple[int, ...] | None:
    """The shape of figures by level or by cell, or None if they are neither."""
    if not isinstance(values, list) or not values:
        return None
    if all(isinstance(value, _NUMBER) for value in values):
        return (len(values),)
    (row, *others) = {_shape(row) for row in values}
    return (len(values), *row) if row and len(row) == 1 and not others else None


def _is_right_dose(right: Any, shape: tuple[int, ...]) -> bool:
    """Whether a field holds one of the levels, some of the cells, or None."""
    if len(shape) == 1 or right is None:
        return right in (None, *range(1, shape[0] + 1))
    cells = [[a + 1, b + 1] for a in range(shape[0]) for b in range(shape[1])]
    return isinstance(right, list) and all(cell in cells for cell in right)


def _soundness(result: dict[str, Any]) -> Iterator[tuple[str, bool]]:
    """Each field of a result that is read, with whether it is sound."""
    for name in ("design", "scenario", "method"):
        yield name, isinstance(result.get(name), str)
    shape = _shape(result.get("truth")) or ()
    lists = [name for name in (*TRUE_BY_DOSE, *BY_DOSE) if isinstance(result.get(name), list)]
    for name in ("truth", *ALWAYS, *lists):
        yield name, _shape(result.get(name)) == shape
    yield "target", isinstance(result.get("target"), float) and "doses" in result
    right = dict.fromkeys(("true_mtd", RIGHT_DOSE_FIELDS[aim_in(result)]))
    for name in ("benchmark", "pcs", *result.keys() - RESERVED - {*lists, *right}):
        yield name, isinstance(result.get(name, ""), _NUMBER)
    for name in right:
        yield name, _is_right_dose(result.get(name, ""), shape)
    if result["method"] != "exact":
        for name in ("standard_errors", "paired_standard_errors"):
            yield name, isinstance(result.get(name), dict)

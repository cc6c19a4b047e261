"""Study files. One names only what is registered, so reading it never runs a user's code."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from dosefinding.core.errors import InputError, bad, recorded_warnings, show, within
from dosefinding.core.inputs.options import options_of, table_of
from dosefinding.core.inputs.settings import checked, files_from
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.designs.configure import build_component, configure
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry
from dosefinding.files.stored import check_format, read_document
from dosefinding.studies.limits import MAX_DESIGNS, MAX_SCENARIOS, Undrawn, drawn, refuse_large
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.results.timing import build_outcomes
from dosefinding.studies.running.provenance import STUDY_FORMAT
from dosefinding.studies.scenarios.drawing import RANDOM_KINDS, undrawn
from dosefinding.studies.scenarios.sets import gather, named_scenarios
from dosefinding.studies.study import Study

MAX_BYTES = 20_000_000
_OPTIONS = ("title", *options_of(StudyOptions))
_KEYS = ("format_version", *_OPTIONS, "designs", "scenarios", "plan")
_FILE = ("file", "columns", "ignore", "sheet")
_MORE = ("doses_b", "efficacy", "correlation", "means")
_TYPED = ("name", "target", "truth", "doses", "ec50", "gamma", *_MORE)


def read_study(path: str | os.PathLike[str]) -> Study:
    """The study in a TOML file. Files that it names are found beside it.

    Args:
        path: The study file.

    Returns:
        A `Study`, for `run_study`.

    Raises:
        InputError: If the file, or one that it names, cannot be read or is not valid.

    >>> read_study("examples/study.toml").plan.target
    0.25
    """
    path = Path(path)
    return _parse(read_document(path, "study", MAX_BYTES), path.name, path.parent)


def parse_study(text: str, *, name: str = "The study") -> Study:
    """The study in some TOML. It may name no file, so the text may be a stranger's.

    Args:
        text: The content of a study file.
        name: What error messages call it.

    Returns:
        A `Study`, for `run_study`.

    Raises:
        InputError: If the text is not a valid study, or names a file.

    >>> study = parse_study('''
    ... designs = ["boin", "skbd"]
    ... scenarios = "yan2017"
    ... ''')
    >>> len(study.scenarios)
    20
    """
    if len(text) > MAX_BYTES:
        raise bad("study", f"{len(text):,} characters", f"the limit is {MAX_BYTES:,}")
    return _parse(text.removeprefix("\ufeff"), name, None)


def _table(field: str, value: Any, keys: Sequence[str] | None = None) -> dict[str, Any]:
    try:
        return table_of(field, value, keys)
    except InputError as error:
        if keys and isinstance(value, Mapping) and (value.keys() - keys) & {*_KEYS}:
            hint = "A key of the whole study goes above the first [table]."
            raise InputError(f"{error} {hint}", field) from None
        raise


def _listed(data: Mapping[str, Any], key: str, example: str, most: int) -> list[Any]:
    if key not in data:
        raise InputError(f"{key} is missing: add a line such as {key} = {example}.", key)
    items = data[key] if isinstance(data[key], list) else [data[key]]
    if len(items) > most:
        raise bad(key, f"{len(items):,} entries", f"the limit is {most:,}")
    return items


def _parse(text: str, name: str, folder: Path | None) -> Study:
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. Correct it there.", "study") from None
    with within(name), files_from(folder), recorded_warnings():
        # A newer file may have keys that this release lacks, so its version is the real cause.
        if "format_version" in data:
            check_format(data, STUDY_FORMAT)
        _table("study", data, _KEYS)
        with within("[plan]"):
            plan = TrialPlan(**_table("plan", data.get("plan", {}), [*options_of(TrialPlan)]))
        options = {key: data[key] for key in _OPTIONS if key in data}
        if "outcomes" in data:
            with within("[outcomes]"):
                given = data["outcomes"]
                given = {"name": given} if isinstance(given, str) else _table("outcomes", given)
                options["outcomes"] = build_outcomes({"name": "time-to-event"} | given)
        designs = []
        for number, entry in enumerate(_listed(data, "designs", '["skbd"]', MAX_DESIGNS), 1):
            with within(f"design {number}"):
                designs.append(_design(entry, folder))
        groups = _groups(data, plan, len(designs), folder)
        names = checked("metrics", data.get("metrics", ()), tuple[str, ...])
        entries = [registry().find("metric", name) for name in names]
        options["metrics"] = {entry.name: entry.value for entry in entries}
        return Study(designs=designs, plan=plan, **gather(groups), **options)


def _design(entry: Any, folder: Path | None) -> Design:
    """A name with settings, or a table: a preset and its settings, or a whole composition."""
    if isinstance(entry, str):
        return named_design(entry, {}, folder)
    settings = _table("designs", entry)
    label = checked("label", settings.pop("label", ""), str)
    if "preset" in settings:
        design = named_design(checked("preset", settings.pop("preset"), str), settings, folder)
    elif "rule" in settings:
        rule = settings.pop("rule")
        rule = build_component("rule", rule if isinstance(rule, str) else _table("rule", rule))
        design = configure(Design(rule=rule), settings, ("label", "preset"))  # type: ignore[arg-type]
    else:
        fix = 'name a design with preset = "skbd", or compose one, starting from rule = "keyboard"'
        raise InputError(f"preset is missing among the keys {show([*settings])}: {fix}.", "designs")
    return attrs.evolve(design, name=label) if label else design


def _groups(
    data: Mapping[str, Any], plan: TrialPlan, designs: int, folder: Path | None
) -> list[Sequence[Scenario]]:
    """Each entry's scenarios. Random ones are drawn only if the study is within its limits."""
    asked, count = {}, 0
    for number, entry in enumerate(_listed(data, "scenarios", '"yan2017"', MAX_SCENARIOS), 1):
        place = f"scenarios, entry {number}"
        with within(place):
            asked[place] = _scenarios(entry, plan, data.get("seed", 0), folder)
        if (count := count + len(asked[place])) > MAX_SCENARIOS:
            raise bad("scenarios", f"{count:,} scenarios", f"the limit is {MAX_SCENARIOS:,}")
    refuse_large(designs, count, data.get("trials", 1), data.get("method"))
    groups = []
    for place, group in asked.items():
        with within(place):
            groups.append(drawn(group))
    return groups


def _scenarios(
    entry: Any, plan: TrialPlan, seed: Any, folder: Path | None
) -> Sequence[Scenario] | Undrawn:
    if isinstance(entry, str):
        if set(entry) & set("./\\"):
            raise bad("scenarios", entry, f"name a file with a table, {{ file = {show(entry)} }}")
        return named_scenarios(entry)
    if isinstance(entry, list):
        return [Scenario(tuple(entry))]
    if not isinstance(entry, Mapping):
        raise bad("scenarios", entry, "give a set's name, a table, or a list of true rates")
    if "python_curve" in entry:
        fix = (
            "a study file cannot run Python; repeat this study from Python, or give ec50 and gamma"
        )
        raise bad("python_curve", entry["python_curve"], fix)
    if "file" in entry:
        file = checked("file", _table("scenarios", entry, _FILE)["file"], str)
        if folder is None:
            raise bad("file", file, "files cannot be named here; list the scenarios themselves")
        from dosefinding.files.scenarios.reader import read_scenarios

        return read_scenarios(
            folder / file,
            columns=_table("columns", entry.get("columns", {})),
            ignore=checked("ignore", entry.get("ignore", ()), tuple[str, ...]),
            sheet=checked("sheet", entry.get("sheet"), str | None),
        )
    for name, kind in RANDOM_KINDS.items():
        if name in entry:
            given = _table("scenarios", entry, (name, *kind.keywords))
            return undrawn(name, {"seed": seed} | given, plan)
    return _typed(_table("scenarios", entry, [*_TYPED, *RANDOM_KINDS, "file"]), plan)


def _typed(given: dict[str, Any], plan: TrialPlan) -> list[Scenario]:
    """One scenario, from its true rates or from its curve."""
    if "truth" in given and not given.keys() & {"ec50", "gamma"}:
        return [Scenario(**given)]
    if "truth" in given or not given.keys() >= {"ec50", "gamma"}:
        raise bad("scenarios", [*given], "give either truth, or both ec50 and gamma")
    curve = SigmoidEmax(given.pop("ec50"), given.pop("gamma"))
    more = {key: given.pop(key) for key in _MORE if key in given}
    return [
        attrs.evolve(Scenario.from_curve(curve, given.pop("doses", plan.doses), **given), **more)
    ]

"""Study files. One names only what is registered, so reading it never runs a user's code."""

import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from dosefinding.core.errors import InputError, bad, recorded_warnings, show, unknown
from dosefinding.core.inputs.settings import checked, files_from
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.designs.configure import build_component, configure
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry
from dosefinding.files.stored import check_format, read_document
from dosefinding.studies.limits import MAX_DESIGNS, MAX_SCENARIOS, Undrawn, drawn, refuse_large
from dosefinding.studies.results.timing import build_outcomes
from dosefinding.studies.running.provenance import STUDY_FORMAT
from dosefinding.studies.scenarios.curves import doses_for_curves, random_curves
from dosefinding.studies.scenarios.responses import levels_for_efficacy, random_efficacy
from dosefinding.studies.scenarios.sets import (
    gather,
    levels_of,
    named_scenarios,
    random_scenarios,
    readings,
)
from dosefinding.studies.study import Study

MAX_BYTES = 20_000_000
OPTIONS = ("title", "method", "trials", "seed", "margin", "inserted_truth", "aim", "not_evaluable")
_KEYS = ("format_version", *OPTIONS, "metrics", "designs", "scenarios", "plan", "outcomes")
_RANDOM = ("random", "levels", "target", "seed", "as_published")
_FILE = ("file", "columns", "ignore", "sheet")
_CURVES = ("random_curves", "doses", "target", "seed", "families")
_EFFICACY = ("random_efficacy", "levels", "target", "seed", "shapes", "correlation")
_TYPED = (
    "name",
    "target",
    "truth",
    "doses",
    "ec50",
    "gamma",
    "doses_b",
    "efficacy",
    "correlation",
    "means",
)


def read_study(path: str | os.PathLike[str]) -> Study:
    """The study in a TOML file. Files that it names are found beside it.

    >>> read_study("examples/study.toml").plan.target
    0.25
    """
    path = Path(path)
    return _parse(read_document(path, "study", MAX_BYTES), path.name, path.parent)


def parse_study(text: str, *, name: str = "The study") -> Study:
    """The study in some TOML. It may name no file, so the text may be a stranger's.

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


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}", error.field) from None


def _table(field: str, value: Any, keys: Sequence[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise bad(field, value, "give a table of keys and values")
    for key in value if keys is not None else ():
        if key not in (keys or ()):
            hint = "A key of the whole study goes above the first [table]." if key in _KEYS else ""
            raise unknown("key", key, keys or (), hint, field)
    return dict(value)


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
    with _within(name), files_from(folder), recorded_warnings():
        # A newer file may have keys that this release lacks, so its version is the real cause.
        if "format_version" in data:
            check_format(data, STUDY_FORMAT)
        _table("study", data, _KEYS)
        with _within("[plan]"):
            plan = TrialPlan(
                **_table("plan", data.get("plan", {}), [*attrs.fields_dict(TrialPlan)])
            )
        options = {key: data[key] for key in OPTIONS if key in data}
        if "outcomes" in data:
            with _within("[outcomes]"):
                given = data["outcomes"]
                given = {"name": given} if isinstance(given, str) else _table("outcomes", given)
                options["outcomes"] = build_outcomes({"name": "time-to-event"} | given)
        designs = []
        for number, entry in enumerate(_listed(data, "designs", '["skbd"]', MAX_DESIGNS), 1):
            with _within(f"design {number}"):
                designs.append(_design(entry, folder))
        groups = _groups(data, plan, len(designs), folder)
        names = checked("metrics", data.get("metrics", ()), tuple[str, ...])
        metrics = {
            entry.name: entry.value for entry in (registry().find("metric", n) for n in names)
        }
        scenarios, sources = gather(groups)
        return Study(
            designs=designs,
            plan=plan,
            scenarios=scenarios,
            sources=sources,
            read=readings(groups),
            metrics=metrics,
            **options,
        )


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
        with _within(place):
            asked[place] = _scenarios(entry, plan, data.get("seed", 0), folder)
        if (count := count + len(asked[place])) > MAX_SCENARIOS:
            raise bad("scenarios", f"{count:,} scenarios", f"the limit is {MAX_SCENARIOS:,}")
    refuse_large(designs, count, data.get("trials", 1), data.get("method"))
    groups = []
    for place, group in asked.items():
        with _within(place):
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
    if "random" in entry:
        given = _table("scenarios", entry, _RANDOM)
        return Undrawn.of(
            "random",
            given["random"],
            random_scenarios,
            levels=given["levels"] if "levels" in given else levels_of(plan),
            target=given["target"] if "target" in given else plan.required_target(),
            seed=given.get("seed", seed),
            as_published=given.get("as_published", False),
        )
    if "random_curves" in entry:
        given = _table("scenarios", entry, _CURVES)
        return Undrawn.of(
            "random_curves",
            given["random_curves"],
            random_curves,
            doses=given.get("doses", doses_for_curves(plan)),
            target=given["target"] if "target" in given else plan.required_target(),
            seed=given.get("seed", seed),
            families=given.get("families"),
        )
    if "random_efficacy" in entry:
        given = {"seed": seed, **_table("scenarios", entry, _EFFICACY)}
        given["levels"] = given["levels"] if "levels" in given else levels_for_efficacy(plan)
        given["target"] = given["target"] if "target" in given else plan.required_target()
        return Undrawn.of("random_efficacy", given.pop("random_efficacy"), random_efficacy, **given)
    given = _table(
        "scenarios", entry, [*_TYPED, "random", "random_efficacy", "random_curves", "file"]
    )
    if "truth" in given and not given.keys() & {"ec50", "gamma"}:
        return [Scenario(**given)]
    if "truth" in given or not given.keys() >= {"ec50", "gamma"}:
        raise bad("scenarios", [*given], "give either truth, or both ec50 and gamma")
    curve = SigmoidEmax(given.pop("ec50"), given.pop("gamma"))
    more = {key: given.pop(key) for key in ("doses_b", "efficacy", "correlation") if key in given}
    return [
        attrs.evolve(Scenario.from_curve(curve, given.pop("doses", plan.doses), **given), **more)
    ]

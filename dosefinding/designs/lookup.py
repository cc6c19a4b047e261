"""From what a user types or passes, such as `skbd:k_lower=0.1`, to a `Design`."""

import inspect
import os
import re
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.settings import alternatives, checked, files_from
from dosefinding.core.interfaces import KINDS, DecisionRule, Metric
from dosefinding.designs.configure import Setting, build_component, configure, settings_of
from dosefinding.designs.design import Design
from dosefinding.designs.registry import registry
from dosefinding.designs.saved import load_design
from dosefinding.designs.user_code import IN_FILE, from_file, running_code
from dosefinding.output.values import as_typed

DesignLike: TypeAlias = str | os.PathLike[str] | Design | DecisionRule | Callable[..., Any]
"""A name with settings, a saved design, `file.py:object`, a design, a rule, or a function."""

_PRESET_HELP = {
    "as_published": "Use the rules behind the paper's tables, where they differ from its prose.",
    "effective_counts": "Apply BOIN to effective counts, in place of the 2018 rule.",
    "expand": "Treat 6 patients at a dose before it can be the MTD.",
    "sheet": "The sheet that holds the table, in a workbook with several.",
    "file": "A table with the columns treated, escalate, deescalate and, if wanted, eliminate.",
}


def split_settings(text: str) -> dict[str, str]:
    """`a=1,b=2,3` as {"a": "1", "b": "2,3"}: a part with no `=` continues a list."""
    settings: dict[str, str] = {}
    for part in re.split(r",(?=[^,=]*=)", text.strip().rstrip(",")) if text.strip() else []:
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if not (equals and name and value):
            raise bad("setting", part, "write key=value, as in skbd:k_lower=0.1,k_upper=0.9")
        if name in settings:
            raise InputError(f"The setting {name!r} is given twice: keep one.", name)
        settings[name] = value
    return settings


def get_design(design: DesignLike, /, **settings: Any) -> Design:
    """A design by its name and settings, as in `get_design("skbd", k_lower=0.1)`.

    Text may carry settings itself (`"skbd:k_lower=0.1"`), name a saved design (`"best.json"`), or
    name an object in a Python file (`"mine.py:design"`), which is then run. A setting may also
    swap a component: `rule="boin"`, or `kernel="mine.py:Matern"`.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        settings: Settings to apply, by their names.

    Returns:
        The `Design`, with the settings applied.

    Raises:
        InputError: If the design or a setting is unknown, a value is out of range, or the parts do
            not work together.

    >>> get_design("skbd", rule="boin", p_safe=0.2).rule
    Boin(p_safe=0.2, p_toxic=None)
    """
    with running_code():
        return _get_design(
            os.fspath(design) if isinstance(design, os.PathLike) else design, settings
        )


def parse_design(text: str, /, **settings: Any) -> Design:
    """As `get_design`, for a registered name only. It reads no file, so the text may be anyone's.

    Args:
        text: A registered name with any settings, such as "skbd:k_lower=0.1".
        settings: Settings to apply, by their names.

    Returns:
        The `Design`, with the settings applied.

    Raises:
        InputError: If the design or a setting is unknown, a value is out of range, or the text
            names a file.

    >>> parse_design("skbd", k_lower=0.1).name
    'skbd:k_lower=0.1'
    """
    return named_design(text, settings, None)


def _get_design(design: Any, settings: dict[str, Any]) -> Design:
    if not isinstance(design, str):
        label = getattr(design, "name", "") or getattr(design, "__name__", "")
        built = _build(design, settings)
        return attrs.evolve(built, name=named_with(label or built._default_name(), settings))
    if found := IN_FILE.fullmatch(design.strip()):
        source = from_file("design", found["path"], found["object"])
        built = _build(source, split_settings(found["settings"] or "") | settings)
        return attrs.evolve(built, name=named_with(design, settings))
    if design.strip().endswith(".py"):
        raise bad("design", design, f"name the object too, as in {design}:my_design")
    return named_design(design, settings, Path())


def named_design(text: str, settings: Mapping[str, Any], folder: Path | None) -> Design:
    """A registered or saved design. It runs no user's code, and reads only relative to `folder`."""
    if IN_FILE.fullmatch(text.strip()):
        raise bad(
            "design", text, "code cannot be run from here; install it as a plugin and name it"
        )
    if saved := _saved(text, folder):
        with files_from(folder):
            built = _build(load_design(saved[0]), {**split_settings(saved[1]), **settings})
        return attrs.evolve(built, name=named_with(text, settings))
    name, _, typed = text.partition(":")
    if "," in name:
        raise bad("design", text, "name one design at a time, as in --design boin --design skbd")
    entry = registry().find("design", name)
    with files_from(folder):
        built = _build(entry.value, {**split_settings(typed), **settings})
    return attrs.evolve(built, name=named_with(text, settings), _preset=entry.name)


def _saved(text: str, folder: Path | None) -> tuple[Path, str] | None:
    """The file and the settings that some text names. A registered name comes first."""
    name = text.partition(":")[0].strip().lower()
    if any(entry.name == name for entry in registry().of_kind("design")):
        return None
    for file, typed in ((text, ""), text.rpartition(":")[::2]):
        if folder is not None and os.path.isfile(folder / file.strip()):  # noqa: PTH113
            return folder / file.strip(), typed
    if re.search(r"[/\\]|\.[a-z]+$", name) and "," not in name:
        fix = "there is no such file; check the path" if folder else "files cannot be named here"
        raise bad("design", text, fix)
    return None


def named_with(text: str, settings: Mapping[str, Any]) -> str:
    """A design's name with further settings after it."""
    extra = ",".join(f"{name}={as_typed(value, whole=False)}" for name, value in settings.items())
    return text + (("," if "=" in text else ":") + extra if extra else "")


def named_metric(name: str) -> tuple[str, Metric]:
    """A registered metric, or one in a file as `mine.py:Name`, with its name in results."""
    if not (found := IN_FILE.fullmatch(name.strip())):
        entry = registry().find("metric", name)
        return entry.name, entry.value
    given = {
        **split_settings(found["settings"] or ""),
        "name": f"{found['path']}:{found['object']}",
    }
    with running_code():
        return found["object"], checked("metric", build_component("metric", given), Metric)


def _options(source: Any) -> dict[str, tuple[Any, Any]] | None:
    """The type and default of each argument of a function that makes a design, else None.

    A function with a required positional argument is a rule, since a preset's are all optional.
    """
    if isinstance(source, Design | DecisionRule | type) or not callable(source):
        return None
    parameters = inspect.signature(source).parameters.values()
    if any(p.default is p.empty for p in parameters):
        return None
    try:
        hints = typing.get_type_hints(source)
    except (NameError, TypeError):
        hints = {}
    return {
        p.name: (hints.get(p.name, Any if p.default is None else type(p.default)), p.default)
        for p in parameters
    }


def _build(source: Any, settings: Mapping[str, Any]) -> Design:
    settings = {name.strip().lower().replace("-", "_"): value for name, value in settings.items()}
    options = _options(source)
    if options is not None:
        arguments = {}
        for name in options.keys() & settings.keys():
            arguments[name] = checked(name, settings.pop(name), options[name][0])
        source = source(**arguments)
    elif isinstance(source, type) and issubclass(source, DecisionRule):
        source = source()
    made_of = source if isinstance(source, type) else type(source)
    for kind in (kind for kind, base in KINDS.items() if issubclass(made_of, base)):
        if kind != "rule":
            where = {"metric": "--metric", "outcomes": "--outcome-model"}.get(kind)
            fix = f"give it as {where or f'a setting of a design, such as skbd:{kind}=...'}"
            raise bad("design", made_of.__name__, f"that is only a part ({kind}); {fix}")
    if not (isinstance(source, Design | DecisionRule) or callable(source)):
        raise bad("design", source, "give a name, a Design, a DecisionRule or a function")
    design = source if isinstance(source, Design) else Design(rule=source)
    return configure(design, settings, tuple(options or ()))


def design_settings(design: DesignLike, /, **settings: Any) -> list[Setting]:
    """Every setting of a design, with its value once `settings` are applied.

    It reads and runs no file, so a design that needs one lists only its own arguments. A function
    that makes a design gives an argument's help as `Annotated[float, "One sentence."]`.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        settings: Settings to apply, by their names.

    Returns:
        One record for each setting, with its `name`, `path`, `value`, `annotation`, `help`,
        `choices` and `bounds`.

    Raises:
        InputError: If the design or a setting is unknown, or a value is out of range.

    >>> [one.value for one in design_settings("skbd:k_lower=0.1") if one.name == "k_lower"]
    [0.1]
    """
    source, typed = design, ""
    if isinstance(design, str) and (found := IN_FILE.fullmatch(design.strip())):
        source, typed = from_file("design", found["path"], found["object"]), found["settings"]
    elif isinstance(design, str):
        name, _, typed = design.partition(":")
        source = registry().find("design", name).value
    given, options = split_settings(typed or "") | settings, _options(source) or {}
    own = [
        Setting(key, (key,), value, hint, _help(source, key), _choices(hint))
        for key, (hint, default) in options.items()
        for value in [checked(key, given.get(key, default), hint)]
    ]
    if any(Path in alternatives(hint) for hint, _ in options.values()):
        return own
    with files_from(None):
        inner = settings_of(_build(source, given))
    return own + [setting for setting in inner if setting.path[-1] not in options]


def _help(source: Any, argument: str) -> str:
    written = inspect.signature(source).parameters[argument].annotation
    return str(next(iter(getattr(written, "__metadata__", ())), _PRESET_HELP.get(argument, "")))


def _choices(hint: Any) -> tuple[str, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) is typing.Literal else ()

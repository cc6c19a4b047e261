"""Reaching the settings inside a composition by name."""

import functools
import inspect
import operator
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, TypeVar

import attrs

from dosefinding.components.function_rule import FunctionRule
from dosefinding.components.limits import EscalationLimit
from dosefinding.core.errors import InputError, bad, unknown
from dosefinding.core.inputs.settings import Bounds, alternatives, checked, field_types
from dosefinding.core.interfaces import KINDS, Component
from dosefinding.designs.design import Design, selection_for
from dosefinding.designs.registry import registry
from dosefinding.designs.user_code import IN_FILE, from_file

C = TypeVar("C", bound=Component)
Path = tuple[str, ...]

_WRAPPING = ("rule", "safety", "stopping")
"""Parts that may wrap another, whose settings then keep their short names if those are free."""

_YIELDING: dict[str, Path] = {
    name: (name,) for name in ("limit", "backfill", "then", "titration", "titrate_to")
}
_YIELDING |= {"bound_mtd": ("selection", "bound_mtd"), "overdose_rate": ("safety", "overdose_rate")}
"""A plugin's own setting comes before ours of these names, which the first release left free."""

_IMPLIED: dict[str, tuple[str, Any]] = {"titrate_to": ("titration", True)}
_IMPLIED |= dict.fromkeys(("max_levels", "max_multiple"), ("limit", EscalationLimit()))
"""Settings that switch on what they belong to."""


@attrs.frozen
class Setting:
    """One setting of a design, with what a form needs to show it.

    Attributes:
        name: The shortest name that reaches it.
        path: The fields that lead to it, such as ("posterior", "kernel", "k_lower").
        value: Its value; a component's is its registered name.
        annotation: Its type.
        help: One sentence about it.
        choices: Its possible values, if they can be listed.
        bounds: Its range, if it is a number.
    """

    name: str
    path: Path
    value: Any
    annotation: Any
    help: str = ""
    choices: tuple[str, ...] = ()
    bounds: Bounds = attrs.Factory(Bounds)


def _fields(component: Component, prefix: Path = ()) -> Iterator[tuple[Path, Component, object]]:
    for name, value in component.settings().items():
        yield (*prefix, name), component, value
        if isinstance(value, Component):
            yield from _fields(value, (*prefix, name))


def _is_bare(path: Path) -> bool:
    """Whether the last name alone reaches a setting.

    Kernels and priors inside a selection or an insertion rule need a prefix: otherwise `k=0.5`,
    meant for a design's borrowing, would quietly change something else.
    """
    return len(path) <= 2 or path[0] == "posterior"


def _matches(name: str, paths: list[Path]) -> list[Path]:
    parts = tuple(name.split("."))
    # A second stage has settings such as `cutoff` too, so its own always begin with "then.".
    paths = [path for path in paths if path[0] != "then" or parts[0] == "then"]
    if name in _YIELDING and (
        own := [p for p in paths if p[-1] == name and p != _YIELDING[name] and _is_bare(p)]
    ):
        return own
    if parts in paths:
        return [parts]

    def fits(path: Path) -> bool:
        rest = iter(path[:-1])
        return path[-1] == parts[-1] and all(part in rest for part in parts[:-1])

    found = [path for path in paths if fits(path)]
    bare = [path for path in found if len(parts) > 1 or _is_bare(path)]
    return bare or [path for path in found if path[0] in _WRAPPING]


def _short_name(path: Path, paths: list[Path]) -> str:
    names = (path[-1], f"{path[0]}.{path[-1]}", ".".join(path[-2:]), ".".join(path))
    return next((name for name in names if _matches(name, paths) == [path]), "")


def _kind(hint: Any) -> str | None:
    return next((kind for kind, base in KINDS.items() if base in alternatives(hint)), None)


def settings_of(component: Component) -> list[Setting]:
    """Every setting of a design or a component, outermost first."""
    fields = list(_fields(component))
    paths = [path for path, _, _ in fields]
    found = []
    for path, owner, value in fields:
        cls: Any = type(owner)
        hint, metadata = field_types(cls)[path[-1]], attrs.fields_dict(cls)[path[-1]].metadata
        choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
        if kind := _kind(hint):
            optional = ("none",) if type(None) in alternatives(hint) else ()
            choices = (*optional, *(entry.name for entry in registry().of_kind(kind)))
        elif isinstance(value, Component):
            continue
        if isinstance(value, Component):
            value = registry().name_of(value) or type(value).__name__
        name, bounds = _short_name(path, paths), metadata.get("bounds", Bounds())
        if name:
            found.append(
                Setting(name, path, value, hint, metadata.get("help", ""), choices, bounds)
            )
    return found


def configure(component: C, settings: Mapping[str, Any], also: tuple[str, ...] = ()) -> C:
    """A copy with settings changed. `also` lists further names for an error to offer.

    Components are swapped first, outermost first, so their own settings may come in any order.
    """
    left = {name.strip().lower().replace("-", "_"): value for name, value in settings.items()}
    values: dict[Path, Any] = {}
    while left:
        fields = {path: (owner, value) for path, owner, value in _fields(component)}
        paths = list(fields)
        found = {name: _matches(name, paths) for name in left}
        swaps = [
            (matched[0], name)
            for name, matched in found.items()
            if len(matched) == 1 and _holds_component(matched[0], *fields[matched[0]])
        ]
        if swaps:
            # A new posterior brings its usual selection, which one asked for must then replace.
            path, name = min(swaps, key=lambda swap: (len(swap[0]), swap[0] != ("posterior",)))
            component = _swap(component, path, *fields[path], left.pop(name))
            continue
        lacking = (_IMPLIED[name] for name in found if name in _IMPLIED and not found[name])
        if (
            isinstance(component, Design)
            and (implied := next(lacking, None))
            and not getattr(component, implied[0])
        ):
            component = _replace(component, {(implied[0],): implied[1]})
            continue
        for name, matched in found.items():
            path = _only_match(component, name, matched, also)
            if path in values:
                raise InputError(f"The setting {name!r} is given twice: keep one.", name)
            cls: Any = type(fields[path][0])
            values[path] = checked(name, left.pop(name), field_types(cls)[path[-1]])
    return _replace(component, values)


def _only_match(component: Component, name: str, matched: list[Path], also: Sequence[str]) -> Path:
    if not matched:
        raise unknown("setting", name, [*(one.name for one in settings_of(component)), *also])
    if len(matched) > 1:
        options = " or ".join(".".join(path) for path in matched)
        raise InputError(f"The setting {name!r} is ambiguous: write {options}.", name)
    return matched[0]


def _holds_component(path: Path, owner: Component, value: object) -> bool:
    cls: Any = type(owner)
    return isinstance(value, Component) or _kind(field_types(cls)[path[-1]]) is not None


def _swap(root: C, path: Path, owner: Component, old: object, wanted: Any) -> C:
    cls: Any = type(owner)
    hint = field_types(cls)[path[-1]]
    kind = _kind(hint)
    if isinstance(wanted, Mapping) and "name" not in wanted and isinstance(old, Component):
        wanted = configure(old, wanted)
    elif kind and isinstance(wanted, Mapping | str) and str(wanted).strip().lower() != "none":
        wanted = build_component(kind, wanted)
    changes = {path: wanted if callable(wanted) else checked(path[-1], wanted, hint)}
    if isinstance(old, Component) and wanted is not None:
        new = FunctionRule(wanted) if kind == "rule" and inspect.isfunction(wanted) else wanted
        changes[path] = old.replaced_by(new) if isinstance(new, Component) else changes[path]
    if (
        isinstance(root, Design)
        and path == ("posterior",)
        and root.selection == selection_for(root.posterior)
    ):
        changes["selection",] = selection_for(changes[path])
    return _replace(root, changes)


def _replace(component: C, values: Mapping[Path, Any]) -> C:
    """All changes to one component are made at once, since its fields may constrain each other."""
    changes = {}
    for name in dict.fromkeys(path[0] for path in values):
        inner = {path[1:]: value for path, value in values.items() if path[0] == name}
        changes[name] = inner[()] if () in inner else _replace(getattr(component, name), inner)
    instance: Any = component
    return attrs.evolve(instance, **changes) if changes else component


def build_component(kind: str, wanted: str | Mapping[str, Any]) -> Component:
    """A registered component from its name, or from a table of its name and its settings."""
    if isinstance(wanted, str) and "|" in wanted and kind in ("safety", "stopping"):
        rules: list[Any] = [build_component(kind, name) for name in wanted.split("|")]
        combined: Component = functools.reduce(operator.or_, rules)
        return combined
    settings = {"name": wanted} if isinstance(wanted, str) else dict(wanted)
    name = settings.pop("name", None)
    if not isinstance(name, str):
        raise bad(kind, wanted, 'give the component\'s name, as in name = "..."')
    cls = _class_of(kind, name)
    if isinstance(cls, Component):
        return configure(cls, settings)
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    required = [field.name for field in fields if field.init and field.default is attrs.NOTHING]
    if missing := [field for field in required if field not in settings]:
        if stray := [key for key in settings if key not in attrs.fields_dict(cls)]:
            raise unknown("setting", stray[0], attrs.fields_dict(cls))
        raise bad(kind, name, f"it needs {', '.join(missing)}, given with it in Python or a study")
    hints = field_types(cls) if required else {}
    given = {field: _argument(field, settings.pop(field), hints[field]) for field in required}
    component: Component = configure(cls(**given), settings)
    return component


def _class_of(kind: str, name: str) -> Any:
    """A registered class; or a class or an instance in a user's file, as in mine.py:Matern."""
    if not (found := IN_FILE.fullmatch(name.strip())):
        return registry().find(kind, name).value
    thing = from_file(kind, found["path"], found["object"])
    if kind == "rule" and inspect.isfunction(thing):
        return FunctionRule(thing)
    if not issubclass(thing if isinstance(thing, type) else type(thing), KINDS[kind]):
        raise bad(kind, name, f"name a subclass of {KINDS[kind].__name__}, or an instance of one")
    return thing


def _argument(field: str, value: Any, hint: Any) -> Any:
    if (kind := _kind(hint)) and isinstance(value, Mapping | str):
        return build_component(kind, value)
    return checked(field, value, hint)


def composition_of(component: Component) -> dict[str, Any]:
    """A component as plain data, with registered names: the form that study files accept."""
    cls = type(component)
    name = registry().name_of(component)
    named = cls is not Design and any(issubclass(cls, base) for base in KINDS.values())
    data: dict[str, Any] = {"name": name or f"{cls.__module__}.{cls.__qualname__}"} if named else {}
    for field, value in component.settings().items():
        data[field] = _plain(value)
    return data


def _plain(value: object) -> Any:
    if isinstance(value, Component):
        return composition_of(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if value is None:
        return "none"
    if isinstance(value, bool | int | float | str):
        return value
    return str(getattr(value, "__qualname__", value))

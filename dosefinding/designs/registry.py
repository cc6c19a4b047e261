"""Finding what is registered, by us and by plugins, through pluggy hooks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import pluggy

from dosefinding.core.errors import InputError, unknown, warn
from dosefinding.core.interfaces import KINDS, Component, Metric
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.version import __version__
from dosefinding.designs.design import Design
from dosefinding.designs.installed import GROUP, damaged, installed_plugins, outdated
from dosefinding.output.naming import listed

_hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)
"""Marks a plugin's function as one of the hooks."""


class Hooks:
    """What a plugin may implement. Each hook returns a dict by name, and is called once."""

    @_hookspec
    def dosefinding_components(self) -> Mapping[str, type[Component]] | None:
        """Component classes, for settings such as `rule=name`. The base class gives the kind."""

    @_hookspec
    def dosefinding_designs(self) -> Mapping[str, Design | Callable[..., Design]] | None:
        """Designs, or functions that return one and whose keyword arguments are settings."""

    @_hookspec
    def dosefinding_scenarios(self) -> Mapping[str, Sequence[Scenario]] | None:
        """Sets of scenarios."""

    @_hookspec
    def dosefinding_metrics(self) -> Mapping[str, Metric] | None:
        """Metrics."""


@attrs.frozen
class Entry:
    """One registered thing. `kind` is "design", "scenarios", or an interface such as "rule"."""

    kind: str
    name: str
    value: Any
    package: str
    version: str


@attrs.frozen
class Registry:
    """Everything registered, and a sentence for each failed plugin and each name in dispute."""

    entries: tuple[Entry, ...]
    problems: tuple[str, ...]

    def of_kind(self, kind: str) -> list[Entry]:
        """The entries of one kind, built-in ones first."""
        return [entry for entry in self.entries if entry.kind == kind]

    def find(self, kind: str, name: str) -> Entry:
        """The one entry of a kind with a name."""
        claims = [entry for entry in self.of_kind(kind) if entry.name == name.strip().lower()]
        if len(claims) > 1:
            raise InputError(_dispute(claims), kind)
        if not claims:
            raise unknown(kind, name, {entry.name for entry in self.of_kind(kind)})
        return claims[0]

    def name_of(self, component: Component) -> str | None:
        """The name under which a component's class is registered."""
        return next((e.name for e in self.entries if e.value is type(component)), None)


def _dispute(claims: Sequence[Entry]) -> str:
    packages = " and ".join(claim.package for claim in claims)
    return (
        f"The {claims[0].kind} name {claims[0].name!r} is claimed by both {packages}: "
        "uninstall one, or have it choose another name."
    )


def build_registry(plugins: Iterable[tuple[str, str, Callable[[], object]]]) -> Registry:
    """A registry from each plugin's package, version and loader. One failure spoils no other."""
    entries: list[Entry] = []
    failures: dict[str, list[str]] = {}
    for package, version, load in plugins:
        try:
            entries += [Entry(*found, package, version) for found in _contents(load())]
        except (Exception, SystemExit) as error:
            failures.setdefault(package, []).append(f"{type(error).__name__}: {error}")
    problems = [damaged(package, "; ".join(errors)) for package, errors in failures.items()]
    claims: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        claims.setdefault((entry.kind, entry.name), []).append(entry)
    problems += [_dispute(rivals) for rivals in claims.values() if len(rivals) > 1]
    return Registry(tuple(entries), tuple(problems))


def _contents(plugin: object) -> list[tuple[str, str, Any]]:
    # A manager for each plugin: one that fails validation would otherwise stay registered.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(Hooks)
    manager.register(plugin)
    manager.check_pending()
    hooks = ("components", "designs", "scenarios", "metrics")
    found = [
        _classify(hook, name, value)
        for hook in hooks
        for answer in getattr(manager.hook, f"dosefinding_{hook}")()
        for name, value in answer.items()
    ]
    if not found:
        raise ValueError("it registers nothing; mark its hooks with @dosefinding.hookimpl")
    return found


def _classify(hook: str, name: str, value: Any) -> tuple[str, str, Any]:
    if not name or name != name.lower() or set(name) & set(":,= \t") or name == "none":
        raise ValueError(f"{name!r} cannot be a name: use lower case, and no space , : or =")
    if hook == "designs" and (isinstance(value, Design) or callable(value)):
        return "design", name, value
    if hook == "metrics" and isinstance(value, Metric):
        return "metric", name, value
    if hook == "scenarios" and (scenarios := tuple(value)):
        if all(isinstance(scenario, Scenario) for scenario in scenarios):
            return "scenarios", name, scenarios
    elif hook == "components" and isinstance(value, type):
        for kind, interface in KINDS.items():
            if issubclass(value, interface):
                return kind, name, value() if interface is Metric else value
    raise TypeError(f"dosefinding_{hook} cannot register {value!r} as {name!r}")


_own: list[object] = []


def register_own(hooks: object) -> None:
    """Take this package's own hooks. They depend on this module, so they are handed over."""
    _own[:] = [hooks]


@cache
def registry() -> Registry:
    """What this package and all installed plugins register. Problems are warned of once."""
    built = build_registry([(GROUP, __version__, lambda: _own[0]), *installed_plugins()])
    for problem in (*built.problems, *outdated()):
        warn(problem)
    return built


def software_of(*roots: Component) -> str:
    """This package and the plugins that some components came from, with their versions."""
    classes = {type(part) for root in roots for part in root.walk()}
    presets = {root._preset for root in roots if isinstance(root, Design)}
    versions = {"dosefinding": __version__} | {
        entry.package: entry.version
        for entry in registry().entries
        if (entry.kind == "design" and entry.name in presets)
        or any(entry.value is cls for cls in classes)
    }
    return listed([f"{name} {version}" for name, version in versions.items()])

"""Programs written against a release keep working: no name, argument or option goes or moves.

`tests/stored/api` holds a listing of each release, and `unreleased_api.json` what has been added
since. Run this file as a script to renew the additions. At a release, give it the release's name,
and it stores the whole listing under that name.
"""

import enum
import importlib
import inspect
import json
import sys
from pathlib import Path

import attrs
import pytest

import dosefinding
from dosefinding import cli, models, plots, testing

ROOT = Path(__file__).parents[2]
RELEASES = ROOT / "tests" / "stored" / "api"
UNRELEASED = Path(__file__).with_name("unreleased_api.json")
LISTINGS = [*sorted(RELEASES.glob("*.json")), UNRELEASED]


def arguments(function):
    """Positional arguments in order, then keyword ones after `*`. A required one ends in `!`."""
    names = []
    for one in inspect.signature(function).parameters.values():
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL) and one.name[0] != "_":
            prefix = "*" if one.kind is one.KEYWORD_ONLY else ""
            suffix = "!" if one.default is one.empty else ""
            names.append(prefix + one.name + suffix)
    return names


def members(cls):
    """A class's public methods with their arguments, and its properties, fields and constants."""
    found = {field.name: [] for field in attrs.fields(cls)} if attrs.has(cls) else {}
    for base in cls.__mro__:
        if base.__module__.startswith("dosefinding"):
            for name in vars(base):
                value = getattr(cls, name, None) if name[0] != "_" else None
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                found[name] = arguments(value) if is_method else []
    return {name: found[name] for name in sorted(found) if name[0] != "_"}


def exported(module):
    for name in getattr(module, "__all__", ()):
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        is_class = inspect.isclass(thing)
        is_built = is_class and not issubclass(thing, Exception | enum.Enum)
        yield path, arguments(thing) if is_built or inspect.isfunction(thing) else []
        if is_class:
            yield from ((f"{path}.{member}", found) for member, found in members(thing).items())


def commands():
    for name in cli.COMMANDS:
        command = cli.load(name)
        flags = [
            f"*{key}" if key == command.argument else f"*--{option.typed_as(key)}"
            for _, options in command.sections
            for key, option in options.items()
        ]
        yield f"command {name}", flags


def registered(packages):
    """The names of designs, components, metrics and scenario sets, and each design's settings."""
    for entry in dosefinding.registered():
        if entry.package in packages:
            settings = dosefinding.design_settings(entry.name) if entry.kind == "design" else []
            yield f"{entry.kind} {entry.name}", [f"*{setting.name}" for setting in settings]


def listing():
    plugins = sorted(path.parent for path in ROOT.glob("plugins/*/dosefinding_*/__init__.py"))
    api = {}
    for module in (
        dosefinding,
        models,
        plots,
        testing,
        *(importlib.import_module(p.name) for p in plugins),
    ):
        api.update(exported(module))
    api.update(commands())
    api.update(registered({"dosefinding", *(f"dosefinding-{p.parent.name}" for p in plugins)}))
    return api


def breaks(old, new):
    def bare(names):
        return [name.strip("*!") for name in names]

    positional = [name for name in old if name[0] != "*"]
    moved = bare(positional) != [name.rstrip("!") for name in new[: len(positional)]]
    newly_required = [name for name in new if name[-1] == "!" and name not in old]
    return moved or bool(set(bare(old)) - set(bare(new))) or bool(newly_required)


def read(path):
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def today():
    return listing()


@pytest.mark.parametrize("path", LISTINGS, ids=lambda path: path.stem)
def test_nothing_listed_is_gone_or_moved(path, today):
    stored = read(path)
    assert [name for name in stored if name not in today] == []
    assert {name: today[name] for name, old in stored.items() if breaks(old, today[name])} == {}


def test_every_exported_name_is_listed(today):
    listed = {name for path in LISTINGS for name in read(path)}
    class_members = {name for name in today if name.rpartition(".")[0] in today}
    missing = sorted(set(today) - class_members - listed)
    assert missing == [], "List them with: python tests/compatibility/test_released_api.py"


def test_the_comparison_tells_a_break_from_an_addition():
    old = ["a!", "b", "*c"]
    assert not breaks(old, ["a", "b", "d", "*c", "*e"])
    for new in (["b", "a!", "*c"], ["a!", "b"], ["a!", "*b", "*c"], [*old, "*d!"]):
        assert breaks(old, new)


def write(path, api):
    lines = (f" {json.dumps(name)}: {json.dumps(found)}" for name, found in api.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def renew(release=None):
    api = listing()
    if release:
        write(RELEASES / f"{release}.json", api)
    released = [read(path) for path in RELEASES.glob("*.json")]
    added = {name: new for name, new in api.items() if all(r.get(name) != new for r in released)}
    write(UNRELEASED, added)


if __name__ == "__main__":
    renew(*sys.argv[1:])

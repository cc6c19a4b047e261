"""Programs written against a release keep working: no name, argument or option goes or moves.

Run this file as a script to print today's listing, for `stored/api.json`.
"""

import enum
import inspect
import json
from pathlib import Path

import typer

import dosefinding
from dosefinding import cli, plots, testing


def arguments(function):
    """Positional arguments in order, then keyword ones. A required one ends in `!`."""
    found = inspect.signature(function).parameters.values()
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + one.name + "!" * (one.default is one.empty)
        for one in found
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL) and one.name[0] != "_"
    ]


def listing():
    api = {}
    for module in (dosefinding, plots, testing):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(thing) and not issubclass(thing, Exception | enum.Enum)
            api[path] = arguments(thing) if is_class or inspect.isfunction(thing) else []
            for member, value in inspect.getmembers_static(thing) if is_class else ():
                if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                    api[f"{path}.{member}"] = arguments(value) if callable(value) else []
    for name, command in typer.main.get_command(cli._application()).commands.items():
        api[f"command {name}"] = [f"*{option}" for one in command.params for option in one.opts]
    for entry in dosefinding.registered("design"):
        if entry.package == "dosefinding":
            api[f"design {entry.name}"] = [
                f"*{s.name}" for s in dosefinding.design_settings(entry.name)
            ]
    return api


def breaks(old, new):
    def bare(names):
        return [name.strip("*!") for name in names]

    positional = [name for name in old if name[0] != "*"]
    moved = bare(positional) != [name.rstrip("!") for name in new[: len(positional)]]
    newly_required = [name for name in new if name[-1] == "!" and name not in old]
    return moved or bool(set(bare(old)) - set(bare(new))) or bool(newly_required)


def test_nothing_released_is_gone_or_moved():
    released = json.loads((Path(__file__).parents[1] / "stored" / "api.json").read_text())
    now = listing()
    assert [
        name for name, old in released.items() if name not in now or breaks(old, now[name])
    ] == []


def test_the_comparison_tells_a_break_from_an_addition():
    old = ["a!", "b", "*c"]
    assert not breaks(old, ["a", "b", "d", "*c", "*e"])
    for new in (["b", "a!", "*c"], ["a!", "b"], ["a!", "*b", "*c"], [*old, "*d!"]):
        assert breaks(old, new)


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(found)}" for name, found in listing().items())
    print("{\n" + ",\n".join(lines) + "\n}")

"""From declared options to a command's flags and help, and from what was typed to a dict.

Values stay text, and are checked where Python's are, so that both get the same messages.
"""

import argparse
import inspect
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, NoReturn, TypeAlias

import attrs

from dosefinding.core.errors import InputError, unknown
from dosefinding.core.inputs.options import Declared, options_of
from dosefinding.core.inputs.settings import alternatives

Given: TypeAlias = dict[str, Any]
"""The options that were typed, by name. One that was not keeps its default in the function."""

Section: TypeAlias = tuple[str, Mapping[str, Declared]]
"""Some options, after their title in the help."""


def repeated(help: str, metavar: str, flag: str = "") -> Declared:
    """An option that may be given several times."""
    return Declared(help, metavar, Sequence[str], flag=flag)


def switch(help: str, flag: str = "") -> Declared:
    """An option that takes no value."""
    return Declared(help, hint=bool, flag=flag)


def flags_of(cls: type, *names: str) -> dict[str, Declared]:
    """Those of a class's options that can be typed."""
    options = options_of(cls, *names)
    return {name: one for name, one in options.items() if one.metavar or one.hint is bool}


def pick(given: Given, *names: str) -> Given:
    """Those of some options that were typed."""
    return {name: given[name] for name in names if name in given}


def required(given: Given, name: str, example: str) -> Any:
    """An option that a command cannot do without."""
    if name not in given:
        raise InputError(f"{name} is missing: give it, as in {example}.", name)
    return given[name]


@attrs.frozen
class Command:
    """A function of the options that were typed. It may return an exit status.

    `argument` names any option that is given by its place, without a flag.
    """

    run: Callable[[Given], int | None]
    sections: Sequence[Section]
    argument: str

    def parse(self, name: str, words: Sequence[str]) -> Given:
        """The options in some words. With `--help`, this prints the help and exits."""
        parser = _Parser(
            prog=f"dosefinding {name}",
            usage=f"%(prog)s [OPTIONS] {self.argument.upper()}",
            description=inspect.getdoc(self.run),
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
            formatter_class=partial(argparse.RawDescriptionHelpFormatter, width=80),
        )
        flags: dict[str, Declared] = {}
        for title, options in self.sections:
            group = parser.add_argument_group(title) if title else parser
            for key, option in options.items():
                flag = f"--{option.typed_as(key)}"
                if key == self.argument:
                    group.add_argument(key, nargs="?", metavar=option.metavar, help=option.help)
                elif flag not in flags:
                    flags[flag] = option
                    group.add_argument(flag, dest=key, help=_help(option), **_action(option))
        return vars(parser.parse_args(list(_joined(words, flags))))


def command(
    *sections: Section, argument: str = "", **own: Declared
) -> Callable[[Callable[[Given], int | None]], Command]:
    """Make a function a command, with some shared sections of options and some of its own."""
    return lambda run: Command(run, [("", own), *sections], argument)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. `{self.prog} --help` lists the options.")


def _action(option: Declared) -> dict[str, Any]:
    if option.hint is bool:
        return {"action": "store_true"}
    action = "append" if option.repeats else "store"
    return {
        "action": action,
        "metavar": option.metavar,
        "type": Path if option.hint is Path else str,
    }


def _help(option: Declared) -> str:
    text = option.help
    for kind in alternatives(option.hint):
        if typing.get_origin(kind) is Literal:
            text += f" One of: {', '.join(typing.get_args(kind))}."
    if option.repeats:
        text += " It can be repeated."
    if option.metavar and isinstance(option.default, str | int | float):
        text += f" Default: {option.default}."
    return text.replace("%", "%%")


def _joined(words: Sequence[str], flags: Mapping[str, Declared]) -> Iterator[str]:
    """Each flag joined to its value, so that a value such as -1,1,2 is not taken for a flag."""
    left = iter(words)
    for word in left:
        name = word.partition("=")[0]
        if word == "--":
            yield from (word, *left)
        elif name.startswith("--") and name not in (*flags, "--help"):
            raise unknown("option", name, flags)
        elif word in flags and flags[word].metavar and (value := next(left, None)) is not None:
            yield f"{word}={value}"
        else:
            yield word

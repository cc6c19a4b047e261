"""Options are declared once, as the documented fields of a frozen attrs class.

The public functions, the command line, study files and the app's form all read those fields.
"""

import datetime
import functools
import inspect
import textwrap
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

import attrs

from dosefinding.core.errors import InputError, bad, unknown
from dosefinding.core.inputs.settings import alternatives, field_types

P = ParamSpec("P")
T = TypeVar("T")


class UnknownArgumentError(InputError, TypeError):
    """A function was given a keyword argument that it does not take."""


@attrs.frozen
class Declared:
    """What is declared of one option. A `metavar` stands for its value on the command line."""

    help: str
    metavar: str = ""
    hint: Any = str
    default: Any = None
    flag: str = ""

    def typed_as(self, name: str) -> str:
        """Its flag without the dashes in front, given its own name."""
        return self.flag or name.replace("_", "-")

    @property
    def repeats(self) -> bool:
        """Whether it is given once for each item. A tuple is given once, with commas."""
        return any(typing.get_origin(k) in (Sequence, Iterable) for k in alternatives(self.hint))


def unchecked(default: Any, help: str, metavar: str = "", flag: str = "") -> Any:
    """A field like a `setting`, for a value that is kept as given and checked where it is used."""
    return attrs.field(default=default, metadata={"help": help, "metavar": metavar, "flag": flag})


def options_of(cls: type, *names: str) -> dict[str, Declared]:
    """The options of a class by name: those named, or else every field that has help."""
    fields, hints, found = attrs.fields_dict(cls), field_types(cls), {}
    for name in names or [name for name in fields if fields[name].metadata.get("help")]:
        words, default = fields[name].metadata, fields[name].default
        found[name] = Declared(words["help"], words["metavar"], hints[name], default, words["flag"])
    return found


def take(cls: type[T], options: dict[str, Any]) -> T:
    """Remove a class's own options from some keyword arguments, and build it from them."""
    return cls(**{name: options.pop(name) for name in options_of(cls) if name in options})


def takes(*groups: Mapping[str, Declared]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """List some options in the signature and the docstring of a function with `**options`.

    Any other keyword argument is refused.
    """
    options = {name: option for group in groups for name, option in group.items()}

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        own, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        listed = [one for one in own.parameters.values() if one.kind is not one.VAR_KEYWORD]
        for name, one in options.items():
            listed.append(inspect.Parameter(name, kind, default=one.default, annotation=one.hint))
        names = [one.name for one in listed]

        @functools.wraps(function)
        def run(*arguments: P.args, **keywords: P.kwargs) -> T:
            for name in keywords.keys() - names:
                raise UnknownArgumentError(str(unknown("argument", name, names)), "argument")
            return function(*arguments, **keywords)

        vars(run)["__signature__"] = own.replace(parameters=listed)
        run.__annotations__ = {one.name: one.annotation for one in listed}
        run.__annotations__["return"] = own.return_annotation
        run.__doc__ = _documented(inspect.getdoc(function) or "", options)
        return run

    return decorate


def _documented(docstring: str, options: Mapping[str, Declared]) -> str:
    """A docstring with the options' help after its own arguments."""
    following = "Returns:" if "Returns:" in docstring else ">>>"
    text, heading, rest = docstring.partition(f"\n\n{following}")
    lines = "\n".join(f"{name}: {option.help}" for name, option in options.items())
    return f"{text}\n\nKeyword Args:\n{textwrap.indent(lines, '    ')}{heading}{rest}"


def to_plain(options: Any, *names: str) -> dict[str, Any]:
    """Some options, by default all, as data that TOML and JSON can hold. None is left out."""
    values = {name: getattr(options, name) for name in names or options_of(type(options))}
    return {name: _plain(value) for name, value in values.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | set):
        return [_plain(item) for item in value]
    return value


def from_plain(cls: type[T], field: str, data: Any) -> T:
    """The inverse of `to_plain`. `field` is the table's name in any error."""
    return cls(**table_of(field, data, options_of(cls)))


def table_of(field: str, data: Any, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A table of keys and values, which may have no keys but those given."""
    if not isinstance(data, Mapping):
        raise bad(field, data, "give a table of keys and values")
    for key in data:
        if keys is not None and key not in keys:
            raise unknown("key", key, keys, field=field)
    return dict(data)

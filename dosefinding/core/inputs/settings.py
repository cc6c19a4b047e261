"""Typed, bounded, documented fields, so that Python, text and files are all checked alike."""

import math
import numbers
import re
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, Literal, Union

import attrs
import numpy as np

from dosefinding.core.errors import bad, show

_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0")
_folder: ContextVar[Path | None] = ContextVar("folder", default=Path())


@contextmanager
def files_from(folder: Path | None) -> Iterator[None]:
    """Within this, any setting that names a file is relative to a folder. None refuses them all."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


@attrs.frozen
class Bounds:
    """The range of a number."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    def check(self, name: str, value: object) -> None:
        """Refuse a number, or a tuple holding one, that is out of range."""
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, int | float) and not self._holds(item):
                limits = [
                    f"{word.replace('_', ' ')} {limit:,.10g}"
                    for word, limit in attrs.asdict(self).items()
                    if limit is not None
                ]
                fix = f"give {'numbers' if item is not value else 'a number'} "
                fix += " and ".join(limits)
                if 1 in (self.below, self.at_most) and 2 <= item < 100:
                    fix += f" (for {show(item)}%, write {show(item / 100)})"
                raise bad(name, value, fix)

    def _holds(self, value: float) -> bool:
        return (
            (self.above is None or value > self.above)
            and (self.at_least is None or value >= self.at_least)
            and (self.below is None or value < self.below)
            and (self.at_most is None or value <= self.at_most)
        )


def setting(
    default: Any = attrs.NOTHING,
    help: str = "",
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    read: Callable[[Any, Any], Any] | None = None,
    is_level: bool = False,
    metavar: str = "",
    flag: str = "",
    kw_only: bool = False,
) -> Any:
    """An attrs field that is converted to its annotated type and checked against its bounds.

    Args:
        default: The value if none is given. Without one, the field is required.
        help: One sentence, shown by `dosefinding designs` and in the app's forms.
        above: A number that the value must exceed.
        at_least: The least value allowed.
        below: A number that the value must be under.
        at_most: The greatest value allowed.
        read: A function that sees the value first, with the instance as far as the fields above it,
            and returns what to convert.
        is_level: Marks a level counted from 1, so that a plan with other labels can say which it
            is.
        metavar: For an option of a command, the word that stands for its value in the help.
        flag: For an option of a command, its flag, if that is not the field's own name.
        kw_only: Whether it must be given by name, in a class whose other fields need not.

    Returns:
        The field. Making an instance with a value that it refuses raises `InputError`.

    >>> @attrs.frozen
    ... class Weights:
    ...     k: float = setting(0.5, "The nearest dose's weight.", above=0, at_most=1)
    >>> Weights("0.25")
    Weights(k=0.25)
    """
    bounds = Bounds(above, at_least, below, at_most)

    def convert(value: Any, owner: Any, field: Any) -> Any:
        value = value if read is None else read(value, owner)
        hint = field_types(owner.__class__)[field.name]
        if value is None and isinstance(hint, types.UnionType) and type(None) in hint.__args__:
            return None  # Most fields of most patients are blank.
        return checked(field.name, value, hint, bounds)

    words = {"help": help, "metavar": metavar, "flag": flag}
    return attrs.field(
        default=default,
        kw_only=kw_only or None,
        converter=attrs.Converter(convert, takes_self=True, takes_field=True),
        metadata={**words, "bounds": bounds, "is_level": is_level},
    )


@cache
def field_types(cls: type) -> dict[str, Any]:
    """Each field's annotation. One that cannot be resolved gives way to its default's type."""
    try:
        hints = typing.get_type_hints(cls)
    except NameError:
        hints = {}
    return {
        field.name: hints.get(field.name) or _plain_type(field.default)
        for field in attrs.fields(cls)
    }


def _plain_type(default: object) -> Any:
    return type(default) if isinstance(default, bool | int | float | str) else Any


def alternatives(hint: Any) -> tuple[Any, ...]:
    """The members of a union, or the type alone."""
    is_union = typing.get_origin(hint) in (Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def checked(name: str, value: Any, hint: Any, bounds: Bounds | None = None) -> Any:
    """`value` as the type `hint`, parsed if it is text, or an `InputError` that names it."""
    options = alternatives(hint)
    if type(None) in options and (
        value is None or (isinstance(value, str) and value.strip().lower() == "none")
    ):
        return None
    kinds = [option for option in options if option is not type(None)]
    if kinds == [float] and isinstance(value, str) and re.fullmatch(r" *0,[0-9]+ *", value):
        value = value.replace(",", ".")
    for kind in kinds:
        try:
            converted = _convert(value, kind)
        except PermissionError:
            raise bad(name, value, "files cannot be named here") from None
        except (TypeError, ValueError, OverflowError):
            continue
        if bounds is not None:
            bounds.check(name, converted)
        return converted
    wanted = "give " + " or ".join(_wanted(kind) for kind in kinds)
    raise bad(name, value, _near_miss(value, kinds) or wanted)


def _near_miss(value: Any, kinds: list[Any]) -> str | None:
    """The fix for a number that is written with a comma, or with its unit."""
    if not isinstance(value, str) or len(value) > 100 or kinds not in ([float], [int]):
        return None
    text = value.strip()
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", text):
        return f"write it without a comma, as {text.replace(',', '')}"
    if kinds == [float] and re.fullmatch(r"-?[0-9]+,[0-9]+ ?%?", text):
        return f"write decimals with a point, as {text.replace(',', '.')}"
    if found := re.fullmatch(r"(-?[0-9]*[.,]?[0-9]+) ?(/?[^\W\d_][^0-9]*)", text):
        return f"give the number alone, {found[1].replace(',', '.')}, without {found[2]!r}"
    return None


def _convert(value: Any, kind: Any) -> Any:
    origin = typing.get_origin(kind)
    if kind is float or kind is int:
        return _number(value, kind)
    if kind is bool:
        word = str(value).strip().lower()
        if word not in _TRUE + _FALSE:
            raise ValueError(value)
        return word in _TRUE
    if origin is Literal:
        choices = typing.get_args(kind)
        return choices[choices.index(value.strip().lower() if isinstance(value, str) else value)]
    if origin is tuple:
        item_kind = typing.get_args(kind)[0]
        is_table = typing.get_origin(item_kind) is tuple and isinstance(value, str)
        items = _rows(value) if is_table else _items(value)
        return tuple(checked("", item, item_kind) for item in items)
    if kind is Path:
        if not isinstance(value, str):
            return Path(value)
        if (folder := _folder.get()) is None:
            raise PermissionError
        return folder / value
    if kind is not Any and isinstance(kind, type) and not isinstance(value, kind):
        raise TypeError(value)
    return value


def _number(value: Any, kind: type) -> float | int:
    if isinstance(value, bool | np.bool_) or not isinstance(value, str | numbers.Real):
        raise TypeError(value)
    if kind is int and (isinstance(value, numbers.Integral) or str(value).strip().isdigit()):
        return int(str(value))
    percent = kind is float and isinstance(value, str) and value.strip().endswith("%")
    number = float(str(value).strip()[:-1]) / 100 if percent else float(value)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError(value)
    return int(number) if kind is int else number


def _rows(text: str) -> list[str]:
    """The rows of a table, which are joined by semicolons or each put in brackets."""
    inner = re.sub(r"^\[\s*(?=\[)|(?<=\])\s*\]$", "", text.strip())
    return [row for row in re.split(r";|(?<=\])\s*,", inner) if row.strip()]


def _items(value: Any) -> Iterable[Any]:
    if isinstance(value, str):
        text = value.strip().removeprefix("[").removesuffix("]").strip()
        return re.split(r"\s*[,;/]\s*|\s+", text) if text else []
    if isinstance(value, Mapping | set) or not isinstance(value, Iterable):
        raise TypeError(value)
    return value


def _wanted(kind: Any) -> str:
    origin = typing.get_origin(kind)
    if origin is Literal:
        return "one of " + ", ".join(str(choice) for choice in typing.get_args(kind))
    if origin is tuple:
        item = alternatives(typing.get_args(kind)[0])[0]
        if typing.get_origin(item) is tuple:
            return "a table, with commas within rows and semicolons between them"
        return "a list of " + {float: "finite numbers", int: "whole numbers"}.get(item, "names")
    words = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text"}
    return words.get(kind) or f"a {getattr(kind, '__name__', kind)}"

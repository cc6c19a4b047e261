"""Settings and frozen values as short text."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

import attrs


def as_typed(value: object, whole: bool = True) -> str:
    """A setting as it would be typed. Without `whole`, 1.0 keeps its point."""
    if isinstance(value, tuple | list):
        is_table = any(isinstance(item, tuple | list) for item in value)
        return (";" if is_table else ",").join(as_typed(item, whole) for item in value)
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={as_typed(item, whole)}" for key, item in value.items()) + "}"
    if isinstance(value, float) and whole:
        return str(value).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def quoted(text: str) -> str:
    """Text as one word of a command, in quotes that bash, PowerShell and cmd all accept.

    Double quotes do not shield every character. Text that a shell would expand or run within them
    gets single quotes, since a command that cmd refuses is better than one that does harm.
    """
    if re.fullmatch(r"[\w+=:,./-]+", text, re.ASCII):
        return text
    if re.search(r"""["“”„$`!]|\\\\|\\$""", text):
        return shlex.quote(text)
    return f'"{text}"'


def changed_fields(value: Any) -> dict[str, Any]:
    """The fields of an attrs instance that differ from their defaults."""
    changed = {}
    for field in attrs.fields(type(value)):
        given, default = getattr(value, field.name), field.default
        if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
            default = default.factory(value) if default.takes_self else default.factory()
        same = type(given) is type(default) or isinstance(given, int | float)
        if field.init and field.repr and not (same and (given == default) is True):
            changed[field.alias] = given
    return changed


def short_repr(value: Any) -> str:
    """An attrs instance as a call that names only what was changed, inside it too."""
    if not attrs.has(type(value)):
        return getattr(value, "__name__", None) or repr(value)
    inside = ", ".join(f"{name}={short_repr(one)}" for name, one in changed_fields(value).items())
    return f"{type(value).__name__}({inside})"

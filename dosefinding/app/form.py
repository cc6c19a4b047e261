"""A form that is laid out as it is read, so that what is shown is what is used."""

import base64
import tempfile
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from dosefinding import InputError
from dosefinding.app import limits
from dosefinding.core.errors import bad
from dosefinding.core.settings import Bounds, alternatives, checked
from dosefinding.output.values import as_typed

T = TypeVar("T")


@attrs.frozen
class Upload:
    """A visitor's file. `name` is only ever shown; `encoded` is None if the file did not arrive."""

    name: str
    encoded: str | None

    def content(self) -> bytes:
        """The file's bytes."""
        try:
            data = None if self.encoded is None else base64.b64decode(self.encoded, validate=True)
        except ValueError:
            data = None
        if data is None or len(data) > limits.FILE_BYTES:
            raise InputError(f"{self.name} is larger than {limits.FILE_SIZE}, or cannot be read.")
        return data

    def read(self, reader: Callable[..., T], **options: Any) -> T:
        """What a reader of files makes of it. It is on disk only meanwhile."""
        with tempfile.TemporaryDirectory(prefix="dosefinding-") as folder:
            path = Path(folder, "upload")
            path.write_bytes(self.content())
            return reader(path, name=self.name, **options)


@attrs.frozen
class Field:
    """One input. `text` is what it holds; for a file, the file's name."""

    kind: Literal["line", "lines", "choice", "tick", "file"]
    key: str
    label: str
    help: str
    text: str
    choices: Mapping[str, str] = attrs.Factory(dict)


@attrs.frozen
class Button:
    """A button that sets some values, or takes the plan and the design of another tab."""

    key: str
    label: str
    sets: Mapping[str, str] = attrs.Factory(dict)
    copies: str | None = None


@attrs.define
class Group:
    """Inputs and remarks under a title. A fold starts closed; a row has two columns."""

    kind: Literal["section", "box", "fold", "row"]
    key: str
    title: str
    items: "list[Field | Button | Group | str]" = attrs.Factory(list)


def as_text(value: object) -> str:
    """A value as it would be typed, with no digit lost."""
    if isinstance(value, tuple | list):
        return ", ".join(as_text(item) or "none" for item in value)
    return "" if value is None else as_typed(value)


class Form:
    """One tab's inputs. `values` holds what the visitor changed; the rest have their defaults.

    Each reading method adds its input to the layout, and records bad input in `errors`.
    """

    def __init__(self, values: Mapping[str, str], files: Mapping[str, Upload], action: str) -> None:
        self.values, self.files, self.action = dict(values), files, action
        self.root = self._group = Group("section", "", "")
        self.fields: dict[str, Field] = {}
        self.errors: dict[str, str] = {}
        self.aliases: dict[str, str] = {}
        """The input that stands for a field named by an `InputError`."""

    def add(self, item: Field | Button | Group | str) -> None:
        """Put something next in the layout."""
        self._group.items.append(item)
        if isinstance(item, Field):
            self.fields[item.key] = item

    @contextmanager
    def group(
        self, kind: Literal["section", "box", "fold", "row"], title: str = "", key: str = ""
    ) -> Iterator[None]:
        """Gather what is read meanwhile."""
        outer, inner = self._group, Group(kind, key or title, title)
        self.add(inner)
        self._group = inner
        try:
            yield
        finally:
            self._group = outer

    @contextmanager
    def checking(self, key: str, aliases: Mapping[str, str] | None = None) -> Iterator[None]:
        """Record an `InputError` at the input that it names among `aliases`, or else at `key`."""
        try:
            yield
        except InputError as error:
            self.errors.setdefault((aliases or {}).get(error.field or "", key), str(error))

    def choice(
        self, key: str, label: str, help: str, choices: Mapping[str, str], default: str
    ) -> str:
        """One of the choices' keys. Anything else is an error, and gives the default."""
        text = self.values.get(key, default)
        self.add(Field("choice", key, label, help, text, choices))
        if text not in choices:
            self.errors[key] = "Choose one from the list."
        return text if text in choices else default

    def lines(self, key: str, label: str, help: str, default: str) -> str:
        """Text of several lines."""
        text = self.values.get(key, default)
        self.add(Field("lines", key, label, help, text))
        if len(text) > limits.FILE_BYTES:
            self.errors[key] = f"That is more than {limits.FILE_SIZE} of text."
        return "" if key in self.errors else text

    def upload(self, key: str, label: str, help: str, needed: bool = True) -> Upload | None:
        """A file, if one is chosen."""
        found = self.files.get(key)
        help = f"{help} At most {limits.FILE_SIZE}."
        self.add(Field("file", key, label, help, found.name if found else ""))
        if needed and found is None:
            self.errors[key] = "Choose a file."
        return found

    def value(
        self, key: str, label: str, help: str, hint: Any, default: Any, bounds: Bounds | None = None
    ) -> Any:
        """A value of the type `hint`, or None after an error. A blank is None, if that is allowed.

        Messages call it by the last part of its key.
        """
        name, text = key.rpartition(".")[2], self.values.get(key, as_text(default))
        if name not in self.aliases or (key in self.values and text != as_text(default)):
            self.aliases[name] = key
        if typing.get_origin(hint) is Literal:
            options = {as_text(option): option for option in typing.get_args(hint)}
            shown = {option: option for option in options}
            return options.get(self.choice(key, label, help, shown, as_text(default)))
        self.add(Field("tick" if hint is bool else "line", key, label, help, text))
        if key not in self.values and default is not None:
            return default
        with self.checking(key):
            if len(text) > limits.LINE:
                raise bad(name, text, f"the limit is {limits.LINE:,} characters")
            if text.strip():
                return checked(name, text.strip(), hint, bounds)
            if type(None) not in alternatives(hint) and key in self.values:
                raise InputError("This is blank: give a value.")
        return None

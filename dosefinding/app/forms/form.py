"""A form that is laid out as it is read, so that what is shown is what is used."""

import base64
import re
import tempfile
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs
from htmltools import TagChild

from dosefinding import Design, InputError, Record, Study
from dosefinding.app import limits
from dosefinding.app.forms.wording import label_of

T = TypeVar("T")
GroupKind = Literal["section", "box", "fold", "choices", "row", "plain", "buttons"]

PATIENT_DATA = "data."
"""How the key of every input about patients begins. A saved trial holds all the other inputs."""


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

    def text(self) -> str:
        """The content of a TOML file."""
        try:
            return self.content().decode("utf-8-sig")
        except UnicodeDecodeError:
            message = f"{self.name} is not a saved trial or a study file: give TOML, in UTF-8."
            raise InputError(message) from None

    def read(self, reader: Callable[..., T], **options: Any) -> T:
        """What a reader of files makes of it. It is on disk only meanwhile."""
        with tempfile.TemporaryDirectory(prefix="dosefinding-") as folder:
            path = Path(folder, "upload")
            path.write_bytes(self.content())
            return reader(path, name=self.name, **options)


@attrs.frozen
class Field:
    """One input. `text` is what it holds; for a file, the file's name."""

    kind: Literal["line", "lines", "choice", "tick", "file", "hidden"]
    key: str
    label: str
    help: str
    text: str
    default: str = ""
    choices: Mapping[str, str] = attrs.Factory(dict)


@attrs.frozen
class Button:
    """A button that sets some values, once it has cleared those whose keys begin with `clears`.

    Its `action` goes with the one request that it makes.
    """

    key: str
    label: str
    sets: Mapping[str, str] = attrs.Factory(dict)
    clears: str | None = None
    action: str | None = None


@attrs.frozen
class Link:
    """A file to download from the form, such as a template."""

    name: str
    label: str
    make: Callable[[], str]


@attrs.define
class Group:
    """Inputs and remarks under a title. A row has two columns.

    A fold starts closed, unless it is `shown` or holds an error. A fold of the kind "choices" is
    also open once any is made.
    """

    kind: GroupKind
    key: str
    title: str
    items: "list[Field | Button | Link | Group | str]" = attrs.Factory(list)
    shown: bool = False

    def leaves(self) -> Iterator[Field | Button | Link | str]:
        """All that it holds, however deep."""
        for item in self.items:
            yield from item.leaves() if isinstance(item, Group) else [item]

    def is_open(self, errors: Mapping[str, str]) -> bool:
        """Whether a fold starts open."""
        fields = [item for item in self.leaves() if isinstance(item, Field)]
        if self.kind == "choices" and any(one.text.strip() != one.default for one in fields):
            return True
        return self.shown or any(one.key in errors for one in fields)


def as_text(value: object) -> str:
    """A value as it would be typed, with no digit lost."""
    if isinstance(value, tuple | list):
        joint = "; " if any(isinstance(item, tuple | list) for item in value) else ", "
        return joint.join(as_text(item) or "none" for item in value)
    if isinstance(value, bool | float):
        return str(value).lower().removesuffix(".0")
    return "" if value is None else str(value)


def pairs_in(field: str, lines: Iterable[str], fix: str) -> dict[str, str]:
    """What some lines of the form `name=value` hold. `fix` is the remedy for a bad one."""
    pairs: dict[str, str] = {}
    for line in filter(str.strip, lines):
        name, _, value = (part.strip() for part in line.partition("="))
        if not value or name in pairs:
            raise InputError(f"{field} is {line!r}: {fix}.", field)
        pairs[name] = value
    return pairs


def options_in(cls: Any, *but: str) -> list[str]:
    """The names of a class's options that can be typed, but for some."""
    typed = (
        one.name for one in attrs.fields(cls) if one.metadata.get("metavar") or one.type is bool
    )
    return [name for name in typed if name not in but]


class Form:
    """One tab's inputs. `values` holds what the visitor changed; the rest have their defaults.

    Each reading method adds its input to the layout, and records bad input in `errors`.
    """

    def __init__(
        self,
        values: Mapping[str, str],
        files: Mapping[str, Upload],
        action: str,
        records: dict[Upload, Record] | None = None,
    ) -> None:
        self.values, self.files, self.action = dict(values), files, action
        self.records = {} if records is None else records
        """The visitor's record as it was last read, so that its past is not checked at each key."""
        self.root = self._group = Group("section", "", "")
        self.fields: dict[str, Field] = {}
        self.warnings: list[str] = []
        self.errors: dict[str, str] = {}
        self.aliases: dict[str, str] = {}
        """The input that stands for a field named by an `InputError`."""
        self.fallback = ""
        """The input that answers for an error of the work that names no other."""
        self.remedies: dict[str, Callable[[str, str], dict[str, str]]] = {}
        """For each upload, the values that make a choice, such as ("ignore", "Age")."""
        self.restored: list[str] = []
        """The keys of the inputs that a saved trial has just filled in."""
        self.study: Study | None = None
        """A loaded study file, which gives whatever no input can express."""
        self.designs: dict[str, Design] = {}
        """A loaded file's designs, by their slots."""
        self.proposed: dict[str, Upload] = {}
        """The record as each button that adds an entry would leave it, by the button's action."""
        self.despite_errors: TagChild = None
        """What the results still show when an error keeps the work from being done."""

    def add(self, item: Field | Button | Link | Group | str) -> None:
        """Put something next in the layout."""
        self._group.items.append(item)
        if isinstance(item, Field):
            self.fields[item.key] = item

    @contextmanager
    def group(
        self, kind: GroupKind, title: str = "", key: str = "", shown: bool = False
    ) -> Iterator[Group]:
        """Gather what is read meanwhile."""
        outer, inner = self._group, Group(kind, key or title, title, shown=shown)
        self.add(inner)
        self._group = inner
        try:
            yield inner
        finally:
            self._group = outer

    def refuse(self, error: InputError, key: str, aliases: Mapping[str, str]) -> None:
        """Record an error at the input that it names among `aliases`, or else at `key`."""
        message, named = str(error), aliases.get(error.field or "")
        if named in self.fields and named and self.fields[named].kind != "file":
            label = self.fields[named].label
            message = re.sub(rf"^{re.escape(error.field or '')}(?= is )", f"“{label}”", message)
        self.errors.setdefault(named or key, message)

    @contextmanager
    def checking(self, key: str, aliases: Mapping[str, str] | None = None) -> Iterator[None]:
        """`refuse` any `InputError` that is raised meanwhile."""
        try:
            yield
        except InputError as error:
            self.refuse(error, key, aliases or {})

    def failed(self, prefix: str) -> bool:
        """Whether an input whose key starts so has an error."""
        return any(key.startswith(prefix) for key in self.errors)

    def choice(
        self, key: str, label: str, help: str, choices: Mapping[str, str], default: str
    ) -> str:
        """One of the choices' keys. Anything else is an error, and gives the default."""
        text = self.values.get(key, default)
        self.add(Field("choice", key, label, help, text, default, choices))
        if text not in choices:
            self.errors[key] = "Choose one from the list."
        return text if text in choices else default

    def tick(self, key: str, label: str, help: str = "") -> bool:
        """Whether a box, which starts empty, is ticked."""
        self.add(Field("tick", key, label, help, self.values.get(key, "false"), "false"))
        return self.fields[key].text == "true"

    def hidden(self, key: str, default: str) -> str:
        """A value that buttons set, and that has no control of its own."""
        self.fields[key] = Field("hidden", key, "", "", self.values.get(key, default), default)
        return self.fields[key].text

    def lines(self, key: str, label: str, help: str, default: str) -> str:
        """Text of several lines."""
        text = self.values.get(key, default)
        self.add(Field("lines", key, label, help, text, default))
        if len(text) > limits.FILE_BYTES:
            self.errors[key] = f"That is more than {limits.FILE_SIZE} of text."
        return "" if key in self.errors else text

    def upload(
        self, key: str, label: str, help: str, template: Link | None, needed: bool = True
    ) -> Upload | None:
        """A file, if one is chosen, with any link to one to start from."""
        found = self.files.get(key)
        help = f"{help} At most {limits.FILE_SIZE}."
        self.add(Field("file", key, label, help, found.name if found else ""))
        if template is not None:
            self.add(template)
        if needed and found is None:
            self.errors[key] = "Choose a file."
        return found

    def text(self, key: str, label: str, help: str, default: Any = None, hint: Any = None) -> Any:
        """What is typed, or None if it is blank or refused. The API converts and checks it.

        The type `hint` decides the kind of input, and whether it may be blank. Errors that name
        the last part of its key are shown beside it.
        """
        name, text = key.rpartition(".")[2], self.values.get(key, as_text(default))
        if name not in self.aliases or text != as_text(default):
            self.aliases[name] = key
        if typing.get_origin(hint) is Literal:
            options = {as_text(option): option for option in typing.get_args(hint)}
            shown = {option: option for option in options}
            return options.get(self.choice(key, label, help, shown, as_text(default)))
        self.add(
            Field("tick" if hint is bool else "line", key, label, help, text, as_text(default))
        )
        optional = hint is None or type(None) in typing.get_args(hint) or not as_text(default)
        if len(text) > limits.LINE:
            self.errors[key] = f"That is more than {limits.LINE:,} characters."
        elif not text.strip() and not optional:
            self.errors[key] = "This is blank: give a value."
        return None if key in self.errors else text.strip() or None

    def fields_of(self, cls: Any, prefix: str, *names: str, **examples: Any) -> dict[str, Any]:
        """The texts for some fields of an attrs class, with their own help. Blanks are left out."""
        fields, hints, texts = attrs.fields_dict(cls), typing.get_type_hints(cls), {}
        for name in names:
            default = examples.get(name, fields[name].default)
            help, hint = fields[name].metadata["help"], hints[name]
            kinds = typing.get_args(hint)
            if kinds and typing.get_origin(kinds[0]) is Literal and type(None) not in kinds:
                hint = kinds[0]  # Its other kinds are objects, which nobody can type.
            texts[name] = self.text(f"{prefix}.{name}", label_of(name), help, default, hint)
        return {name: text for name, text in texts.items() if text is not None}

    def keys_under(self, prefix: str) -> dict[str, str]:
        """The keys of the inputs that start with a prefix, by their last parts."""
        return {key.rpartition(".")[2]: key for key in self.fields if key.startswith(f"{prefix}.")}

    def build(self, make: Callable[..., T], prefix: str, texts: Mapping[str, Any]) -> T | None:
        """What some inputs make, or None after an error, which goes to the input that it names."""
        own = self.keys_under(prefix)
        if not self.failed(f"{prefix}."):
            with self.checking(next(iter(own.values()), ""), self.aliases | own):
                return make(**texts)
        return None

"""What is registered, and by which package."""

import attrs

from dosefinding.core.errors import unknown
from dosefinding.core.interfaces import KINDS, summary_of
from dosefinding.core.state.belief import TargetKey
from dosefinding.designs.design import Design
from dosefinding.designs.registry import Entry, registry

ALL_KINDS = ("design", "scenarios", *KINDS)


@attrs.frozen
class Registered:
    """One name. `kind` is "design", "scenarios", or an interface such as "rule" or "metric".

    >>> next(entry.package for entry in registered("design") if entry.name == "boin")
    'dosefinding'
    """

    kind: str
    name: str
    package: str
    version: str
    summary: str


def _summary(entry: Entry) -> str:
    if entry.kind == "scenarios":
        return f"{len(entry.value)} scenarios."
    if entry.kind == "metric":
        return str(entry.value.describe(TargetKey(0.3)))
    if isinstance(entry.value, Design):
        return summary_of(type(entry.value.rule))
    return summary_of(entry.value)


def registered(kind: str | None = None) -> list[Registered]:
    """Everything of one kind, or of all kinds, that this package and its plugins register.

    Args:
        kind: "design", "scenarios", or an interface such as "rule" or "metric". By default, every
            kind.

    Returns:
        A list of `Registered` entries, each with its name, its package and a summary.

    Raises:
        InputError: If the kind is unknown.

    >>> "skbd" in [entry.name for entry in registered("design")]
    True
    """
    if kind not in (None, *ALL_KINDS):
        raise unknown("kind", str(kind), ALL_KINDS)
    return [
        Registered(entry.kind, entry.name, entry.package, entry.version, _summary(entry))
        for wanted in (ALL_KINDS if kind is None else [kind])
        for entry in registry().of_kind(wanted)
    ]

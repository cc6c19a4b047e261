"""What is registered, and by which package."""

import attrs

from dosefinding.core.errors import collected_warnings, unknown
from dosefinding.core.interfaces import KINDS, summary_of
from dosefinding.core.state.belief import TargetKey
from dosefinding.designs.design import Design, traits
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import Entry, registry
from dosefinding.models.posterior import ModelPosterior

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


_PURPOSES = {
    "counts": "One drug, by counts of DLTs",
    "model": "One drug, by a fitted curve",
    "late": "Late-onset DLTs",
    "insertion": "Adding doses during a trial",
    "grid": "Two drugs in combination",
    "endpoints": "Efficacy or other outcomes",
    "unbuilt": "Others, which need a setting",
}


def designs_by_purpose() -> dict[str, list[Registered]]:
    """The registered designs, under headings that follow from what each is made of."""
    groups: dict[str, list[Registered]] = {purpose: [] for purpose in _PURPOSES}
    for entry in registered("design"):
        try:
            with collected_warnings():
                purpose = _purpose(named_design(entry.name, {}, None))
        except Exception:  # One design's failure is for those who use it, and spoils no listing.
            purpose = "unbuilt"
        groups[purpose].append(entry)
    return {_PURPOSES[purpose]: entries for purpose, entries in groups.items() if entries}


def _purpose(design: Design) -> str:
    if design.insertion is not None:
        return "insertion"
    if design.endpoints() or traits(design).aim != "MTD":
        return "endpoints"
    if design.rule.why_no_grid() is None and design.posterior.why_no_grid() is None:
        return "grid"
    if design.pending is not None:
        return "late"
    return "model" if isinstance(design.posterior, ModelPosterior) else "counts"

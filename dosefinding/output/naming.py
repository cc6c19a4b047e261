"""Levels, doses and moves in a sentence, in the protocol's own terms."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from dosefinding.core.inputs.notation import place_text
from dosefinding.core.planning.space import Place

Labels = Sequence[str] | None

Dose: TypeAlias = float | tuple[float, ...]
"""A real dose, or one for each of two drugs."""

VERBS = {"escalate": "Escalate to", "deescalate": "De-escalate to", "stay": "Stay at"}
VERBS["insert"] = "Insert"


def listed(items: Sequence[str], last: str = "and") -> str:
    """Items as a sentence lists them."""
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def count(number: int, noun: str) -> str:
    """A number of things, such as "1 patient"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(rate: float) -> str:
    """A rate as a percentage, such as "33.3%" or "25%"."""
    return f"{round(100 * rate, 1):g}%"


def chance(probability: float) -> str:
    """A probability or an estimate as a whole percentage, which never claims certainty."""
    if probability < 0.005:
        return "under 1%"
    return "over 99%" if probability > 0.995 else f"{probability:.0%}"


def label_of(level: Place, labels: Labels) -> str:
    """What the protocol calls a level that is counted from 1, or a cell."""
    return labels[level - 1] if labels and not isinstance(level, tuple) else place_text(level)


def after_level(label: str) -> str:
    """A label as it follows the word "level", which the label itself may begin with."""
    return re.sub(r"(?i)^(dose )?level ", "", label)


def dose_text(dose: Dose, unit: str | None, unit_b: str | None = None) -> str:
    """A dose, with its unit if that is known."""
    if isinstance(dose, tuple):
        drugs = zip("AB", dose, (unit, unit_b), strict=True)
        return ", ".join(f"{drug} {one:.5g} {of or ''}".strip() for drug, one, of in drugs)
    return f"{dose:.5g} {unit}" if unit else f"dose {dose:.5g}"


def level_text(
    level: Place, dose: Dose | None, labels: Labels, unit: str | None, unit_b: str | None = None
) -> str:
    """A level as a sentence gives it, such as "level -1 (5 mg)" or "cell 2.3"."""
    name = after_level(label_of(level, labels))
    kind = "cell" if isinstance(level, tuple) else "level"
    return f"{kind} {name}" + ("" if dose is None else f" ({dose_text(dose, unit, unit_b)})")


def relabelled(sentence: str, labels: Labels) -> str:
    """A component's sentence, which counts levels from 1, with the protocol's labels."""

    def named(found: re.Match[str]) -> str:
        if not labels or not 1 <= int(found[2]) <= len(labels):
            return found[0]
        return f"{found[1]} {after_level(labels[int(found[2]) - 1])}"

    return re.sub(r"\b([Ll]evel) (\d+)\b", named, sentence)

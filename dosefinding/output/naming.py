"""Levels and doses in the protocol's own terms."""

import re
from collections.abc import Sequence

Labels = Sequence[str] | None


def label_of(level: int, labels: Labels) -> str:
    """What the protocol calls a level that is counted from 1."""
    return labels[level - 1] if labels else str(level)


def dose_text(dose: float, unit: str | None) -> str:
    """A dose, with its unit if that is known."""
    return f"{dose:.5g} {unit}" if unit else f"dose {dose:.5g}"


def level_text(level: int, dose: float | None, labels: Labels, unit: str | None) -> str:
    """A level as a sentence gives it, such as "level -1 (5 mg)"."""
    name = re.sub(r"(?i)^(dose )?level ", "", label_of(level, labels))
    return f"level {name}" + ("" if dose is None else f" ({dose_text(dose, unit)})")


def relabelled(sentence: str, labels: Labels) -> str:
    """A component's sentence, which counts levels from 1, with the protocol's labels."""

    def named(found: re.Match[str]) -> str:
        known = labels and 1 <= int(found[2]) <= len(labels)
        return f"{found[1]} {label_of(int(found[2]), labels)}" if known else found[0]

    return re.sub(r"\b([Ll]evel) (\d+)\b", named, sentence)

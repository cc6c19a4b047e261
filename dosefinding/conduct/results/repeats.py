"""Leaving out of the working what the summary has already said."""

import re

_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z0-9])")
_PERCENT = re.compile(r"(\d+(?:\.\d+)?)%")
_DECIMAL = re.compile(r"\d\.\d+")
_FOLLOWS_ON = ("That ", "So ", "But ", "It ")


def unsaid(reason: str, summary: str) -> str:
    """The sentences of a reason that a summary lacks, and any that one of them refers back to."""
    said = {_gist(sentence) for sentence in _BETWEEN_SENTENCES.split(summary)}
    kept: list[str] = []
    is_needed = False
    for sentence in reversed(_BETWEEN_SENTENCES.split(reason)):
        # The working puts a dose's name and a colon before the rule's first sentence.
        forms = {_gist(sentence), _gist(sentence.partition(": ")[2] or sentence)}
        if is_needed or not forms & said:
            kept.append(sentence)
            is_needed = sentence.startswith(_FOLLOWS_ON)
    return " ".join(reversed(kept))


def _gist(sentence: str) -> str:
    """A sentence with its rates in one form, so that 25% and 0.250 are the same."""
    as_rates = _PERCENT.sub(lambda found: f"{float(found[1]) / 100:.3f}", sentence)
    return _DECIMAL.sub(lambda found: f"{float(found[0]):g}", as_rates)

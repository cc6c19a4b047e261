"""What advice and a selection both hold about each dose, and how it is laid out."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

import attrs

from dosefinding.core.planning.space import Place
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses, flat
from dosefinding.output.stamp import Stamped

_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z0-9])")
_PERCENT = re.compile(r"(\d+(?:\.\d+)?)%")
_DECIMAL = re.compile(r"\d\.\d+")
_FOLLOWS_ON = ("That ", "So ", "But ", "It ")

ByLevel = tuple[Any, ...]
"""A figure for each level or, for two drugs, a row of them for each level of drug A."""


@attrs.frozen(kw_only=True, repr=False)
class AboutDoses(Stamped):
    """A result with figures by level. Levels count from 1, and a cell of two drugs is a pair.

    Attributes:
        summary: The reason in a few plain sentences, for a clinician.
        shape: The number of levels of each drug.
        doses, doses_b: The real doses of each drug, if the plan has them.
        n, y: Patients enrolled and DLTs seen, by level.
        responses, backfilled: The same for responses and backfilled patients, if there can be any.
        eliminated: The levels that are too toxic ever to be given again.
        futile: Those removed singly, such as for too few responses.
        barred: Those that may not be given or selected on the present data.
        by_dose: The components' own figures by level, by name.
    """

    design: str
    target: float
    summary: str = ""
    shape: tuple[int, ...] = ()
    doses: tuple[float, ...] | None
    doses_b: tuple[float, ...] | None = None
    n: ByLevel
    y: ByLevel
    responses: ByLevel | None = None
    backfilled: ByLevel | None = None
    eliminated: tuple[Place, ...]
    futile: tuple[Place, ...] = ()
    barred: tuple[Place, ...] = ()
    by_dose: Mapping[str, ByLevel] = attrs.field(factory=dict, hash=False)

    def _working(self, reason: str) -> list[str]:
        """The full reason, unless the summary has said it all."""
        rest = self._beyond_summary(reason)
        return [f"The working is as follows. {rest}"] if rest else []

    def _beyond_summary(self, reason: str) -> str:
        """What a reason adds to the summary."""
        return unsaid(reason, self.summary)

    def _table(self, chosen: Mapping[str, Collection[Place | None]], *own: Row) -> DoseTable:
        """The counts, a result's own rows and the components', with closed levels marked."""
        terms = self.doses, self.doses_b, self.unit, self.unit_b, self.labels
        counts = [Row("patients", self.n, 0, "n"), Row("DLTs", self.y, 0, "y")]
        more = {"responses": self.responses, "backfilled": self.backfilled}
        rows = [*(Row(name, one, 0) for name, one in more.items() if one), *own]
        taken = {row.field or row.name: row.values for row in (*counts, *rows)}
        for name, values in self.by_dose.items():
            if name not in (*taken, "level", "dose", "dose_b", "label", "status"):
                rows.append(Row.scaled(name, values))
            elif flat(values) != taken.get(name):
                rows.append(Row.scaled(f"{name} (of the design)", values))
        closed = {"eliminated": self.eliminated, "futile": self.futile, "barred": self.barred}
        return DoseTable(
            Doses(self.shape or (len(self.n),), *terms),
            rows,
            counts=counts,
            marks={**chosen, **closed},
            chosen=[place for places in chosen.values() for place in places],
        )

    def _plain(self, *left_out: str) -> dict[str, Any]:
        data = attrs.asdict(self, filter=lambda field, _: field.name not in left_out)
        plain: dict[str, Any] = json.loads(json.dumps(data, default=lambda day: day.isoformat()))
        return plain | self._terms()


def unsaid(reason: str, summary: str) -> str:
    """The sentences of a reason that a summary lacks, and any that one of them refers back to."""
    said = {_gist(sentence) for sentence in _BETWEEN_SENTENCES.split(summary)}
    kept: list[str] = []
    is_needed = False
    for sentence in reversed(_BETWEEN_SENTENCES.split(reason)):
        # The working may put a dose's name and a colon before the rule's first sentence.
        forms = {_gist(sentence), _gist(sentence.partition(": ")[2] or sentence)}
        if is_needed or not forms & said:
            kept.append(sentence)
            is_needed = sentence.startswith(_FOLLOWS_ON)
    return " ".join(reversed(kept))


def _gist(sentence: str) -> str:
    """A sentence with its rates in one form, so that 25% and 0.250 are the same."""
    as_rates = _PERCENT.sub(lambda found: f"{float(found[1]) / 100:.3f}", sentence)
    return _DECIMAL.sub(lambda found: f"{float(found[0]):g}", as_rates)

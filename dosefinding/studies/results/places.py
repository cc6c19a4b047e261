"""The doses of one result, and which of them are right."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses
from dosefinding.output.naming import listed

RIGHT_DOSE_FIELDS = {"MTD": "true_mtd", "OBD": "true_obd"}
"""For each aim, the field of a result that has the right dose: a level, some cells, or None."""
_NAMED = 5


def aim_in(result: Mapping[str, Any]) -> str:
    """The dose that a result is judged by: "MTD" or "OBD". Every result has a true MTD."""
    return "OBD" if RIGHT_DOSE_FIELDS["OBD"] in result else "MTD"


@attrs.frozen(kw_only=True)
class Places(Doses):
    """A result's doses.

    Attributes:
        aim: "MTD" or "OBD".
        right: The true MTD, of which two drugs may have several, or the true OBD. These count
            from 0, as the lists of figures do.
    """

    aim: str
    right: tuple[int, ...]

    @classmethod
    def of(cls, result: Mapping[str, Any], labels: Sequence[str] | None = None) -> "Places":
        """The places of a result, whose plan may label its levels."""
        truth, aim = result["truth"], aim_in(result)
        best, doses = result[RIGHT_DOSE_FIELDS[aim]], (result["doses"], result.get("doses_b"))
        if isinstance(truth[0], list):
            right = tuple((a - 1) * len(truth[0]) + b - 1 for a, b in best or ())
            return cls((len(truth), len(truth[0])), *doses, aim=aim, right=right)
        right = (best - 1,) if best else ()
        return cls((len(truth),), *doses, labels=labels, aim=aim, right=right)

    def table(self, title: str, rows: Sequence[Row]) -> DoseTable:
        """Figures at these doses, under a title that ends by saying which are right."""
        key = f"{_why_none(self.aim)}, so none is correct"
        if self.right:
            key = f"* marks {'each' if len(self.right) > 1 else 'the'} true {self.aim}"
        return DoseTable(self, rows, f"{title}; {key}", chosen=[at + 1 for at in self.right])


def _why_none(aim: str) -> str:
    return "no dose is safe" if aim == "MTD" else "no dose is acceptable"


def without_a_right_dose(results: Sequence[Mapping[str, Any]]) -> list[str]:
    """The scenarios that have no right dose, given one design's results."""
    return [one["scenario"] for one in results if not one[RIGHT_DOSE_FIELDS[aim_in(one)]]]


def how_they_count(results: Sequence[Mapping[str, Any]]) -> str:
    """A note on those scenarios. It is empty if there is none."""
    aim, names = aim_in(results[0]), [f'"{name}"' for name in without_a_right_dose(results)]
    if not names:
        return ""
    if len(names) == len(results):
        which = "This scenario has" if len(results) == 1 else "These scenarios have"
    elif len(names) > _NAMED:
        which = f"{len(names):,} scenarios, such as {listed(names[:_NAMED])}, have"
    else:
        which = f"Scenarios {listed(names)} have" if names[1:] else f"Scenario {names[0]} has"
    counts = f"No patient counts as treated at the {aim}"
    if aim == "MTD":
        counts += ", and every patient counts as above it"
    text = (
        f"{which} no true {aim}, since {_why_none(aim)}. "
        f"There, the correct selection is to select no dose. {counts}."
    )
    return text if len(names) == len(results) else f"{text} The means include those figures."

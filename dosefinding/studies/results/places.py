"""The doses of one result, and which of them are right."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses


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
        truth, aim = result["truth"], "OBD" if "true_obd" in result else "MTD"
        best, doses = result[f"true_{aim.lower()}"], (result["doses"], result.get("doses_b"))
        if isinstance(truth[0], list):
            right = tuple((a - 1) * len(truth[0]) + b - 1 for a, b in best or ())
            return cls((len(truth), len(truth[0])), *doses, aim=aim, right=right)
        right = (best - 1,) if best else ()
        return cls((len(truth),), *doses, labels=labels, aim=aim, right=right)

    def table(self, title: str, rows: Sequence[Row]) -> DoseTable:
        """Figures at these doses, under a title that ends by saying which are right."""
        key = f"no dose is {'safe' if self.aim == 'MTD' else 'acceptable'}, so none is correct"
        if self.right:
            key = f"* marks {'each' if len(self.right) > 1 else 'the'} true {self.aim}"
        return DoseTable(self, rows, f"{title}; {key}", chosen=[at + 1 for at in self.right])

"""What the engines and live advice need to know of a design, worked out once from its parts."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.inputs.settings import checked
from dosefinding.core.interfaces.component import Component, outcome_kinds
from dosefinding.core.interfaces.right_dose import NearestTarget, RightDose
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.trials import Trials


@attrs.frozen(eq=False, slots=False)
class Traits:
    """The facts about a design that follow from `parts`, its components by their place."""

    parts: Mapping[str, Component]

    def components(self, *left_out: str) -> Iterator[Component]:
        """Every component of the first stage, but for those in some places."""
        for place, part in self.parts.items():
            if place not in (*left_out, "then"):
                yield from part.walk()

    @cached_property
    def outcome_kinds(self) -> OutcomeKinds:
        """The outcomes that the design tells apart."""
        return outcome_kinds(self.parts.values())

    @cached_property
    def awaits_endpoints(self) -> bool:
        """Whether decisions wait for more than DLTs. Backfill goes by the categories seen."""
        is_read = outcome_kinds(self.components("backfill")).endpoints
        return bool(is_read or self.outcome_kinds.numbers)

    @cached_property
    def needs_complete_results(self) -> bool:
        """Whether any part that decides cannot allow for an endpoint's pending results."""
        deciding = [part for part in self.components("backfill", "selection") if part.endpoints()]
        allows = deciding and all(
            vars(type(one)).get("handles_pending_results") for one in deciding
        )
        is_yes_or_no = self.outcome_kinds.endpoints == (self.outcome_kinds.binary,)
        return self.awaits_endpoints and not (allows and is_yes_or_no)

    @cached_property
    def lists_unresolved(self) -> bool:
        """Whether the design decides on a yes-or-no endpoint while some results are pending."""
        return "pending" in self.parts and self.awaits_endpoints

    @property
    def looks_early(self) -> bool:
        """Whether the design decides while some patients are pending."""
        return "pending" in self.parts or "backfill" in self.parts

    @cached_property
    def waits_end_with_a_result(self) -> bool:
        """Whether only a patient's result can end a wait, and never the passing of time."""
        deciding = self.components("selection", "pharmacy")
        is_steady = all(vars(type(part)).get("steady_between_results") for part in deciding)
        return is_steady and "pending" in self.parts

    @cached_property
    def first_right_dose(self) -> RightDose | None:
        """The rule for the dose that the first stage seeks, or None if that is the usual MTD."""
        declared = (part.right_dose() for part in self.components())
        return next((checked("right_dose", one, RightDose) for one in declared if one), None)

    @cached_property
    def right_dose(self) -> RightDose | None:
        """The same for the whole design. A second stage that seeks an MTD only confirms one."""
        stage = self.parts.get("then")
        later: RightDose | None = checked("then", stage and stage.right_dose(), RightDose | None)
        return later if later and later.aim == "OBD" else self.first_right_dose or later

    @property
    def aim(self) -> str:
        """What the design selects: "MTD" or "OBD"."""
        return (self.right_dose or NearestTarget()).aim

    @cached_property
    def remembering(self) -> tuple[Component, ...]:
        """The components that keep a memory."""
        return tuple(part for part in self.components() if part.first_memory())

    @property
    def first_memory(self) -> dict[str, int]:
        """What they remember at the start."""
        return {name: at for part in self.remembering for name, at in part.first_memory().items()}

    def begin(self, trials: Trials, kinds: OutcomeKinds | None = None) -> Trials:
        """Trials with the memory, and the empty tables, that the design starts from."""
        nobody = np.zeros_like(trials.enrolled)
        return trials.replace(
            memory={name: np.full(len(trials), at) for name, at in self.first_memory.items()},
            counts=(kinds or self.outcome_kinds).empty_counts(nobody),
            backfilled=nobody if "backfill" in self.parts else None,
        )

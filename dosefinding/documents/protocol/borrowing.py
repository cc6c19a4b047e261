"""The scale and the weights by which a design borrows between doses."""

from collections.abc import Iterator

import numpy as np

from dosefinding.components.kernels import NoBorrowing
from dosefinding.core.interfaces import Component, Kernel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.documents.protocol.draft import Draft
from dosefinding.output.page import Block, Heading, Table

_COLUMNS = 8
_USES = {
    "posterior": "the statistical model",
    "rule": "the rule for moves",
    "selection": "the final selection",
}
_KERNEL_USES = {
    "trigger_kernel": "the decision to insert a dose",
    "search_kernel": "the choice of a new dose",
}


def _kernels_in(component: Component, use: str) -> Iterator[tuple[str, Kernel]]:
    """The outermost kernels that borrow, each after what it is used for."""
    if not isinstance(component, Kernel):
        for name, part in component.settings().items():
            if isinstance(part, Component):
                yield from _kernels_in(part, _KERNEL_USES.get(name, use))
    elif not isinstance(component, NoBorrowing):
        yield use, component


def _kernels_of(design: Design) -> list[tuple[str, Kernel]]:
    """Every kernel that a design borrows by, after what it is used for."""
    return [
        found
        for place, part in design.settings().items()
        if isinstance(part, Component) and (place != "posterior" or design.reads_posterior())
        for found in _kernels_in(part, _USES.get(place, f"the {place} rule"))
    ]


def scale_in_words(design: Design, plan: TrialPlan) -> str:
    """How the distance between doses is measured, if the design borrows at all."""
    if not _kernels_of(design):
        return ""
    if plan.doses is None:
        return (
            "The distance between two doses is the difference of their levels, so the smallest "
            "gap is 1 level."
        )
    text = "The distance between two doses is measured on the "
    if plan.log_doses:
        text += "log scale, as the difference of their natural logarithms."
    else:
        text += "linear scale, as the difference of the doses themselves."
    first = plan.first_planned
    which = "planned doses" if first is plan else "first planned doses"
    drugs = [("", first.doses, plan.unit)]
    if first.doses_b:
        drugs = [(" of drug A", first.doses, plan.unit), (" of drug B", first.doses_b, plan.unit_b)]
    for drug, doses, unit in drugs:
        places = np.log(np.array(doses)) if plan.log_doses else np.array(doses)
        if len(places) > 1:
            named = f" {unit}" if unit and not plan.log_doses else ""
            text += (
                f" The smallest gap between the {which}{drug} is "
                f"{np.diff(places).min():.6g}{named}, and their range is "
                f"{np.ptp(places):.6g}{named}."
            )
    if design.insertion is not None:
        text += " After an insertion, the smallest gap is that among all doses, new ones included."
    return text


def section(draft: Draft) -> Iterator[Block]:
    """A table of each kernel's weights among the planned doses."""
    if not (kernels := _kernels_of(draft.design)):
        return
    doses = draft.doses
    yield Heading("Weights for borrowing")
    yield (
        f"A row gives the weight of each {doses.noun}'s data in the estimate at the {doses.noun} "
        f"that heads the row. To use it, leave out the {doses.noun}s that are untried, and divide "
        "the remaining weights by their sum."
    )
    names = [doses.short(level) for level in doses.levels]
    for use, kernel in kernels:
        weights = np.exp(kernel.log_matrix(Trials.start(draft.plan, 1)))
        rows = [
            [name, *(f"{weight:.4f}" for weight in row)]
            for name, row in zip(names, weights, strict=True)
        ]
        caption = f"Weights among the planned {doses.noun}s for {use}."
        yield from Table(caption, ["Estimate at", *names], rows).in_pieces(_COLUMNS)

"""What a trial is run under: its design, its plan and the way to read its patients."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.records.clock import as_window
from dosefinding.core.errors import InputError, bad, collected_warnings
from dosefinding.core.inputs.options import options_of
from dosefinding.core.inputs.settings import files_from
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan, label_key
from dosefinding.core.state.trials import Trials
from dosefinding.designs.configure import composition_of, configure
from dosefinding.designs.design import Design, traits
from dosefinding.designs.ending import choose
from dosefinding.designs.lookup import named_with
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.saved import design_from
from dosefinding.record.entries import Amendment, Opening, Table

LISTED_OPTIONS = ("columns", "ignore", "sheet", "means", "only", "leave_out")
"""The options of reading that hold several choices, to which a meeting may add."""
WINDOWS = ("window", "response_window")
SINGLE_OPTIONS = (*WINDOWS, "date_order", "late_dlts", "min_evaluable")
_OF_THE_PLAN = ("target", "cohort_size", "log_doses")


@attrs.frozen
class Terms:
    """The design, the plan and the options of reading, as some entries of a record leave them."""

    design: Design
    plan: TrialPlan
    reading: Table

    def reading_also(self, more: Table) -> "Terms":
        """The terms with further options of reading. One that is settled cannot be changed so."""
        reading = dict(self.reading)
        for name, value in more.items():
            if name in LISTED_OPTIONS:
                reading[name] = list(dict.fromkeys([*reading.get(name, ()), *value]))
            elif not _is_same(name, reading.setdefault(name, value), value):
                fix = f"the record has {reading[name]}; leave it out, or use record amend --set"
                raise bad(name, value, fix)
        return attrs.evolve(self, reading=reading)

    def amended(self, amendment: Amendment) -> "Terms":
        """The terms after an amendment."""
        design, plan, reading, own = self.design, self.plan, dict(self.reading), {}
        changes: dict[str, Any] = {}
        for name, text in amendment.settings.items():
            if name in (*LISTED_OPTIONS, *SINGLE_OPTIONS):
                reading[name] = text.split(";") if name in LISTED_OPTIONS else text
                if text.lower() == "none":
                    del reading[name]
            elif name in _OF_THE_PLAN:
                changes[name] = text
            elif name in options_of(TrialPlan):
                raise bad(name, text, "of the plan's doses and size, give --add-dose or --cohorts")
            else:
                own[name] = text
        if own:
            with files_from(None):
                design = configure(design, own, (*_OF_THE_PLAN, *SINGLE_OPTIONS, *LISTED_OPTIONS))
            design = attrs.evolve(design, name=named_with(design.name, own))
        cohorts = plan.cohorts if amendment.cohorts is None else amendment.cohorts
        plan = attrs.evolve(plan, cohorts=cohorts, **changes)
        for drug, dose in (("", amendment.add_dose), ("_b", amendment.add_dose_b)):
            if dose is not None:
                plan = _with_dose(plan, drug, dose, amendment.label)
        return Terms(by_doses(design, self.plan), plan, reading)


def _is_same(name: str, one: Any, other: Any) -> bool:
    if name.endswith("window"):
        return as_window(one, name) == as_window(other, name)
    return str(one) == str(other)


def by_doses(design: Design, plan: TrialPlan) -> Design:
    """The design with a real dose in place of a level that an added dose would renumber."""
    if not (isinstance(design.titrate_to, int) and plan.doses and not plan.two_drugs):
        return design
    dose = plan.doses[plan.flat_level("titrate_to", design.titrate_to)]
    return attrs.evolve(design, titrate_to=f"@{dose:.10g}")


def opening_terms(opening: Opening, given: Design | None) -> Terms:
    """The terms that a record's first entry fixed. A design that holds code must be `given`."""
    plan = TrialPlan(**opening.plan)
    if given is not None:
        given = by_doses(given, plan)
        if differing := next(_differences(opening.design, composition_of(given)), None):
            raise bad("design", given.name, f"it is not the record's design, since {differing}")
        return Terms(attrs.evolve(given, name=opening.name), plan, opening.reading)
    try:
        design = design_from(opening.design)
    except InputError as error:
        raise InputError(
            f"The record's design, {opening.name}, has a part that is not installed. A record "
            "never runs code, so install that plugin, or give the design itself with --design. "
            f"({error})",
            "design",
        ) from None
    named = attrs.evolve(design, name=opening.name, _preset=opening.preset)
    return Terms(named, plan, opening.reading)


def _differences(fixed: Any, given: Any, path: str = "") -> Iterator[str]:
    """Where a design is not as it was fixed. A later release may give it more settings."""
    if isinstance(fixed, Mapping) and isinstance(given, Mapping):
        for name, value in fixed.items():
            yield from _differences(value, given.get(name), f"{path}.{name}".lstrip("."))
    elif _portable(fixed) != _portable(given):
        theirs = given.get("name") if isinstance(given, Mapping) else given
        ours = fixed.get("name") if isinstance(fixed, Mapping) else fixed
        yield f"its {path} is {theirs}, where the record has {ours}"


def _portable(value: Any) -> Any:
    """A value, without the module that a class came from, which depends on how its file was run."""
    if isinstance(value, str):
        return re.sub(r"^[A-Za-z_][\w.]*\.(?=[A-Z_])| at 0x[0-9a-f]+", "", value)
    return list(map(_portable, value)) if isinstance(value, list | tuple) else value


def _with_dose(plan: TrialPlan, drug: str, dose: float, label: str) -> TrialPlan:
    old: tuple[float, ...] = getattr(plan, f"doses{drug}")
    place, axis = int(np.searchsorted(old, dose)), int(bool(drug))
    start = [*np.ravel(plan.space.place(plan.flat_level("start", plan.start))).tolist()]
    start[axis] += place < start[axis]
    labels = plan.labels or tuple(map(str, range(1, len(old) + 1)))
    changes: dict[str, Any] = {
        f"doses{drug}": (*old[:place], dose, *old[place:]),
        f"added{drug}": (*(getattr(plan, f"added{drug}") or ()), dose),
        "labels": (*labels[:place], label, *labels[place:]) if label else None,
        "levels": None,
        "start": tuple(start) if plan.two_drugs else start[0],
    }
    return attrs.evolve(plan, **changes)


def label_for(terms: Terms, dose: float) -> str:
    """A label for an added dose that leaves every other level its name, if one is needed."""
    plan = terms.plan
    place = int(np.searchsorted(plan.grid, dose))
    is_top = place == len(plan.grid)
    if plan.two_drugs or terms.design.insertion is not None or (is_top and not plan.labels):
        return ""
    labels = plan.labels or tuple(map(str, range(1, len(plan.grid) + 1)))
    below, taken = labels[max(place - 1, 0)], set(map(label_key, labels))
    offered = [
        f"{re.sub('(?<=[0-9])[a-z]$', '', below)}{letter}" for letter in "acdfghjkmqrsuvwxyz"
    ]
    if is_top and label_key(below).isdecimal():
        offered.insert(0, str(int(label_key(below)) + 1))
    if place == 0:
        offered = [str(-number) for number in range(1, len(labels) + 2)]
    return next((label for label in offered if label_key(label) not in taken), f"new{place}")


def moved_estimates(before: Terms, after: TrialPlan) -> list[str]:
    """Which of a design's estimates, on made-up data, an added dose changes at the other doses."""
    old, new = (plan.space.doses.T.tolist() for plan in (before.plan, after))
    kept = np.array([new.index(doses) for doses in old])
    n = 3 + 3 * (np.arange(len(old)) % 2)
    y = np.arange(len(old)) * 3 // len(old)

    def estimates(plan: TrialPlan, levels: Array) -> list[Array]:
        patients, dlts = np.zeros((2, len(plan.grid)), int)
        patients[levels], dlts[levels] = n, y
        trials = traits(before.design).begin(Trials.from_counts(plan, patients, dlts, levels[-1]))
        with naming_the_plugin(), collected_warnings():
            found = [before.design.look(trials).everywhere.belief.mean]
            with contextlib.suppress(InputError):  # A selection may need data that are not made up.
                found.append(choose(before.design, trials.replace(cohorts_left=0))[1].estimates)
        return [table[0, levels] for table in found]

    pairs = zip(estimates(before.plan, np.arange(len(old))), estimates(after, kept), strict=False)
    names = ("posterior", "selection")
    return [
        name
        for name, (one, other) in zip(names, pairs, strict=False)
        if not np.allclose(one, other, 0, 1e-6, equal_nan=True)
    ]

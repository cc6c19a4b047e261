"""Refusing a design that draws random numbers.

The engines decide each distinct state once, so one draw would stand for every trial in that state,
and both exact figures and standard errors would be wrong.
"""

import copy
import re
import types
from collections.abc import Iterator

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.designs.design import Design
from dosefinding.engines.patients import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.studies.study import Study

_CHANCE = re.compile(r"(^|_)(?i:rand|rng)|^(secrets|choices?|binomial|integers|uniform|rvs)$")
_REPEATS, _TRIALS = 6, 200


def refuse_chance(study: Study) -> None:
    """Run the same patients again under each design whose code hints at chance.

    Others are left alone, so a plain function is still called once for each state.
    """
    cases = study.cases[:: -(-len(study.cases) // 3)]
    for design in filter(_hints_at_chance, study.designs):
        for case in cases:
            patients = Patients.draw(0, case.scenario, 0, _TRIALS, sum(design.schedule(case.plan)))
            courses = set()
            for _ in range(_REPEATS):
                # A copy of a function's adapter has forgotten its answers.
                fresh = attrs.evolve(design, rule=copy.copy(design.rule))
                run = simulate(fresh, case.plan, case.scenario, study.outcomes, patients)
                ends = (run.ends.trials.enrolled, run.ends.selected)
                courses.add(b"".join(np.take(end, run.row, axis=0).tobytes() for end in ends))
            if len(courses) > 1:
                raise ComponentError(
                    f"{design.name} gave different doses to the same patients when run again. "
                    "Randomised designs cannot be evaluated: make its answers depend on the data "
                    "alone.",
                    "design",
                )


def _hints_at_chance(design: Design) -> bool:
    roots = [root for part in design.walk() for root in (type(part), *part.settings().values())]
    seen: set[int] = set()
    return any(_CHANCE.search(name) for root in roots for name in _names(root, seen))


def _names(thing: object, seen: set[int]) -> Iterator[str]:
    """The names used by a user's function or class, and by the functions that it calls."""
    module = str(getattr(thing, "__module__", ""))
    if id(thing) in seen or module.partition(".")[0] in ("dosefinding", "builtins"):
        return
    seen.add(id(thing))
    inner: list[object] = []
    if isinstance(thing, types.FunctionType):
        used = (thing.__globals__.get(name) for name in thing.__code__.co_names)
        inner = [thing.__code__, *(one for one in used if getattr(one, "__module__", 0) == module)]
    elif isinstance(thing, types.CodeType):
        yield from (*thing.co_names, *thing.co_freevars)
        inner = list(thing.co_consts)
    elif isinstance(thing, type):
        inner = [*thing.__bases__, *vars(thing).values()]
    elif callable(thing):
        inner = [type(thing), getattr(thing, "func", None), getattr(thing, "__func__", None)]
    for one in inner:
        yield from _names(one, seen)

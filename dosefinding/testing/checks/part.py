"""A component under test, with the checks that hold for every interface."""

import random
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from dosefinding.core.interfaces import Component
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.look import Look
from dosefinding.testing.checks.copies import copied, snapshot, through_pickle
from dosefinding.testing.checks.violations import (
    WHOLE,
    Answers,
    Violation,
    require_same,
    table,
    vector,
)
from dosefinding.testing.trials.samples import Sample

Explanations: TypeAlias = Iterator[tuple[str, Array, Callable[..., object]]]
"""Each method that explains, the trials that it may be asked about, and how to ask."""


class Part:
    """A component as one interface, or a whole design.

    A subclass says what its interface is asked, and what the answers may be. Each method
    `check_<property>` raises a `Violation` at the first trial of a sample that breaks the property.
    """

    sees_titration: ClassVar[bool] = False
    """Whether the component is asked about a trial that is still titrating."""
    follows_safety: ClassVar[bool] = False
    """Whether it is asked once the safety rule has closed any doses."""
    in_design: ClassVar[bool] = True
    """Whether it is a part of a design, and so may have memory and figures by dose."""

    def __init__(self, kind: str, component: Any) -> None:
        self.kind, self.component, self.name = kind, component, type(component).__name__
        self._first_state, self._unused = snapshot(component), copied(component)
        self._answers: dict[Sample, Answers] = {}

    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        """Fresh arguments for the interface's methods."""
        return (sample.look(self.follows_safety),)

    ask: Callable[..., Answers]
    """The answers of the component, or of a copy, which is given before the arguments."""

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        """Raise a `Violation` at an answer outside its range."""

    def explanations(self, sample: Sample) -> Explanations:
        """The interface's methods that explain an answer."""
        return iter(())

    def answers(self, sample: Sample) -> Answers:
        """The component's first answers about a sample."""
        if sample not in self._answers:
            self._answers[sample] = self._ask_all(self.component, sample)
        return self._answers[sample]

    def _ask_all(self, component: Any, sample: Sample, *arguments: Any) -> Answers:
        """The interface's own answers, with any figures by dose and any memory."""
        answers = self.ask(component, *(arguments or self.arguments(sample)))
        if not self.in_design:
            return answers
        if type(component).by_dose is not Component.by_dose:
            for name, figures in component.by_dose(sample.look(after_safety=True)).items():
                answers |= table(f"by_dose[{name!r}]", figures, sample.trials)
        if (names := component.first_memory().keys()) and names <= sample.trials.memory.keys():
            memory = component.next_memory(*sample.look_and_destination())
            for name in names:
                answers |= vector(f"next_memory[{name!r}]", memory.get(name), len(sample), WHOLE)
        return answers

    def check_range(self, sample: Sample) -> None:
        """It raises nothing, and its answers have the right shape, kind and range."""
        self.component.check(sample.plan, sample.key)
        self.require_limits(sample, self.answers(sample))

    def check_pure(self, sample: Sample) -> None:
        """Asking again, or asking an unused copy, gives the same answer, and changes nothing."""
        first, arguments = self.answers(sample), self.arguments(sample)
        # A design's components share its beliefs, whose arrays are not locked.
        looks = (one for one in arguments if isinstance(one, Look))
        beliefs = (view.belief for look in looks for view in (look.here, look.everywhere))
        given = [arguments, *((belief.n, belief.y, belief.mean) for belief in beliefs)]
        inputs, generators = snapshot(given), _global_generators()
        again = self._ask_all(self.component, sample, *arguments)
        if snapshot(given) != inputs:
            raise Violation("It changes the arrays that it is given; work on a copy.", 0)
        unused = self._ask_all(copied(self._unused), sample)
        if _global_generators() != generators:
            raise Violation("It draws from a global random generator.", 0)
        if snapshot(self.component) != self._first_state:
            fix = "Declare a cache as attrs.field(init=False, eq=False)."
            raise Violation(f"It changes its own state. {fix}", 0)
        require_same(first, again, "at first", "when asked again")
        require_same(first, unused, "after other trials", "from an unused copy")

    def check_batch(self, sample: Sample) -> None:
        """A trial gets the same answer in a large batch as alone or in a small one."""
        whole = self.answers(sample)
        for rows, piece in sample.pieces:
            within = {name: values[rows] for name, values in whole.items()}
            answers = self._ask_all(self.component, piece)
            apart = "alone" if len(piece) == 1 else f"in a batch of {len(piece)}"
            try:
                require_same(within, answers, f"in a batch of {len(sample)}", apart)
            except Violation as violation:
                raise Violation(str(violation), int(rows[violation.row or 0])) from None

    @cached_property
    def _unpickled(self) -> Any:
        try:
            return through_pickle(self.component)
        except Exception as error:
            raise Violation(f"It cannot be pickled: {type(error).__name__}: {error}") from None

    def check_pickle(self, sample: Sample) -> None:
        """The copy that a worker process receives gives the same answers."""
        answers = self._ask_all(self._unpickled, sample)
        require_same(self.answers(sample), answers, "before pickling", "after it")

    def check_text(self, sample: Sample) -> None:
        """`describe` and `explain` give text."""
        _require_text("describe", self.component.describe(sample.key))
        _require_text("describe_for", self.component.describe_for(sample.plan, sample.key))
        for name, marked, explain in self.explanations(sample):
            for row, one in sample.each(marked, 4):
                _require_text(name, explain(*self.arguments(one)), row)


def _global_generators() -> Any:
    return random.getstate(), snapshot(np.random.get_state())  # noqa: NPY002


def _require_text(name: str, text: object, row: int | None = None) -> None:
    if not (isinstance(text, str) and text.strip()):
        raise Violation(f"{name} gave {text!r}, and should give a sentence.", row)

"""The plans that checks run under: drawn by hypothesis, then fitted to what a design accepts."""

import itertools
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import attrs
import hypothesis
from hypothesis import configuration, strategies

from dosefinding.core.errors import InputError
from dosefinding.core.interfaces import Component
from dosefinding.core.plan import MAX_LEVELS, TrialPlan
from dosefinding.designs.design import Design
from dosefinding.optimum.parts import OptimalRule, OptimalSelection

# The plainest value comes first.
_TARGETS = (0.3, 0.25, 0.2, 0.33, 0.15, 0.1, 0.4, 0.5, 0.35, 1 / 3, 0.05, 0.6)
_LEVELS = (5, 3, 4, 6, 2, 8, 1)
_SIZES = (3, 1, 2, 4)
_SPACINGS = ("even", "uneven", "fold")


def _grid(levels: int, spacing: str) -> dict[str, Any]:
    steps = range(1, levels + 1)
    doses = {
        "even": [10 * step for step in steps],
        "uneven": [step * step + 4 * (step % 2) for step in steps],
        "fold": [2.5 * 2**step for step in steps],
    }[spacing]
    return {"doses": doses, "levels": None, "log_doses": spacing == "fold"}


@attrs.frozen
class Example:
    """What hypothesis draws: a plan's features, the cohorts treated so far and those left."""

    target: float
    levels: int
    spacing: str
    size: int
    start: int
    treated: int
    left: int


_EXAMPLES = strategies.builds(
    Example,
    target=strategies.sampled_from(_TARGETS[:8]),
    levels=strategies.sampled_from(_LEVELS),
    spacing=strategies.sampled_from(_SPACINGS),
    size=strategies.sampled_from((3, *_SIZES)),
    start=strategies.sampled_from((1, 1, 2, 3)),
    treated=strategies.sampled_from((6, 1, 3, 4, 5, 7, 8, 10, 12)),
    left=strategies.sampled_from((4, 3, 2, 1, 0)),
)


@contextmanager
def _nothing_stored() -> Iterator[None]:
    """Even with no database, hypothesis would leave a cache in the user's working directory."""
    home: Any = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(getattr(home, "path", home))


@lru_cache(maxsize=8)
def draw_examples(count: int, seed: int) -> tuple[Example, ...]:
    """Examples that depend on the seed alone.

    The checks run outside hypothesis. It would reset the global generators before each call, and
    so hide a component that uses them, and it cannot shrink a failure that does not repeat.
    """
    drawn: list[Example] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=max(5 * count, 60),
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(_EXAMPLES)
    def collect(example: Example) -> None:
        drawn.append(example)

    with _nothing_stored():
        collect()
    return tuple(_varied(drawn, count))


def _varied(drawn: list[Example], count: int) -> Iterator[Example]:
    """Examples with the least-used features. Hypothesis draws runs of nearly equal ones."""
    used: Counter[tuple[int, object]] = Counter()
    for place in range(count):
        choices = drawn[place % len(drawn) :: count]
        best = min(choices, key=lambda one: sum(used[f] for f in enumerate(attrs.astuple(one))))
        used.update(enumerate(attrs.astuple(best)))
        yield best


@attrs.frozen(eq=False)
class Setup:
    """A design under a plan that suits both it and the component being checked."""

    design: Design
    plan: TrialPlan
    subject: Component

    @property
    def schedule(self) -> tuple[int, ...]:
        """The size of each cohort."""
        return self.design.schedule(self.plan)

    def fitted(self) -> "Setup":
        """The setup, cut short where a rule's table ends. `InputError` if the plan is refused."""
        key = self.design.key(self.plan.required_target())
        try:
            self.design.check_plan(self.plan)
            self.subject.check(self.plan, key)
        except InputError:
            raise
        except Exception:
            # Not a refusal but a fault, which the range check reports.
            return self
        covered = self.design.rule.defined_for()
        if covered is None or self.design.stopping.own_schedule(self.plan):
            return self
        totals = itertools.accumulate(self.plan.schedule)
        cohorts = len(list(itertools.takewhile(covered.__contains__, totals)))
        if not cohorts:
            raise InputError(f"The rule has no verdict for {self.plan.size_of(0)} patients.")
        return attrs.evolve(self, plan=attrs.evolve(self.plan, cohorts=cohorts))

    def changed(self, **changes: Any) -> "Setup":
        """The setup with another plan, or itself if that plan is refused."""
        with suppress(InputError):
            return attrs.evolve(self, plan=attrs.evolve(self.plan, **changes)).fitted()
        return self

    def like(self, example: Example) -> "Setup":
        """The setup with as many of an example's features as are accepted."""
        return (
            self.changed(**_grid(len(self.plan.grid), example.spacing))
            .changed(**_grid(example.levels, example.spacing))
            .changed(target=example.target)
            .changed(cohort_size=example.size)
            .changed(cohorts=example.treated + example.left)
            .changed(start=example.start)
        )


def _candidates(design: Design) -> Iterable[TrialPlan]:
    for part in design.walk():
        if isinstance(part, OptimalRule | OptimalSelection):
            yield part.solved.plan
    sizes = dict.fromkeys((*_SIZES, *(design.rule.defined_for() or ())[:1], 5, 6))
    levels = dict.fromkeys((*_LEVELS, *range(1, MAX_LEVELS + 1)))
    for size, target, count in itertools.product(sizes, _TARGETS, levels):
        yield TrialPlan(target=target, cohorts=10, cohort_size=size, **_grid(count, "even"))


def plainest(design: Design, subject: Component, plan: TrialPlan | None) -> Setup:
    """The given plan or the plainest that is accepted, or an `InputError` if there is none."""
    refusals = []
    for candidate in _candidates(design) if plan is None else [plan]:
        try:
            return Setup(design, candidate, subject).fitted()
        except InputError as error:
            refusals.append(str(error))
    raise InputError(
        f"No plan that was tried is accepted, so nothing could be checked. {refusals[0]} "
        "In Python, give one that is, as plan=TrialPlan(...)."
    )

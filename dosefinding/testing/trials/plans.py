"""The plans that checks run under: drawn by hypothesis, then fitted to what a design accepts."""

import itertools
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import Any

import attrs
import hypothesis
from hypothesis import configuration, strategies

from dosefinding.core.errors import InputError
from dosefinding.core.interfaces import Component, OutcomeModel, Stage
from dosefinding.core.interfaces.component import outcome_kinds
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.designs.design import Design
from dosefinding.optimum.parts import FollowsPolicy

# The plainest value comes first.
_TARGETS = (0.3, 0.25, 0.2, 0.33, 0.15, 0.1, 0.4, 0.5, 0.35, 1 / 3, 0.05, 0.6)
_LEVELS = (5, 3, 4, 6, 2, 8, 1)
_SHAPES = ((3, 3), (2, 3), (3, 5), (4, 4), (2, 2), (4, 3), (1, 4))
_CELLS = {1: (1, 1), 2: (1, 2), 3: (2, 2)}
_MOST_TRIED = 20  # levels, in the search for a plan
_SIZES = (3, 1, 2, 4)
_SPACINGS = ("even", "uneven", "fold")


def _doses(levels: int, spacing: str) -> list[float]:
    steps = range(1, levels + 1)
    return {
        "even": [10.0 * step for step in steps],
        "uneven": [step * step + 4.0 * (step % 2) for step in steps],
        "fold": [2.5 * 2**step for step in steps],
    }[spacing]


def _grid(shape: tuple[int, ...], spacing: str) -> dict[str, Any]:
    second = _doses(shape[1], spacing) if len(shape) > 1 else None
    doses = {"doses": _doses(shape[0], spacing), "doses_b": second}
    return doses | {"levels": None, "labels": None, "log_doses": spacing == "fold"}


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
    """A design under a plan. `subject` is what is checked: the design, or one component in it.

    `outcomes` is the user's own outcome model, if one is given. `then` is any second stage, which
    is kept apart since all checks but one are of the first.
    """

    design: Design
    plan: TrialPlan
    subject: Component
    outcomes: OutcomeModel | None
    then: Stage | None = None

    @property
    def schedule(self) -> tuple[int, ...]:
        """The size of each cohort."""
        return self.design.schedule(self.plan)

    @property
    def stand_in(self) -> str:
        """The name of the design, if it is only there to hold a lone component."""
        return "" if self.design is self.subject else self.design.name

    @cached_property
    def kinds(self) -> OutcomeKinds:
        """The outcomes that the design and the component tell apart."""
        return outcome_kinds([self.design, self.subject])

    def accepted(self) -> "Setup":
        """The setup, cut short where a rule's table ends. `InputError` if the plan is refused."""
        key = self.design.key(self.plan.required_target())
        try:
            self.design.check_plan(self.plan)
            for part in self.subject.walk():
                part.check(self.plan, key)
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
            return attrs.evolve(self, plan=attrs.evolve(self.plan, **changes)).accepted()
        return self

    def with_features_of(self, example: Example) -> "Setup":
        """The setup with as many of an example's features as are accepted."""
        shape: tuple[int, ...] = (example.levels,)
        start: Place = example.start
        if self.plan.two_drugs:
            shape, start = _SHAPES[_LEVELS.index(example.levels)], _CELLS[example.start]
        return (
            self.changed(**_grid(self.plan.shape, example.spacing))
            .changed(**_grid(shape, example.spacing))
            .changed(target=example.target)
            .changed(cohort_size=example.size)
            .changed(cohorts=example.treated + example.left)
            .changed(start=start)
        )


def _grids_to_try(given: TrialPlan, two_drugs: bool) -> list[dict[str, Any]]:
    if given.doses or given.levels:
        return [{}]
    if two_drugs:
        shapes = dict.fromkeys((*_SHAPES, *itertools.product(range(1, 7), repeat=2)))
        return [_grid(shape, "even") for shape in shapes]
    counts = dict.fromkeys((*_LEVELS, *range(1, _MOST_TRIED + 1)))
    return [_grid((count,), "even") for count in counts]


def _plans_to_try(design: Design, given: TrialPlan, two_drugs: bool) -> Iterator[TrialPlan]:
    """Plans that keep what is given, the plainest first."""
    sizes: Iterable[Any] = [given.cohort_size]
    if given == TrialPlan():
        yield from (part.solved.plan for part in design.walk() if isinstance(part, FollowsPolicy))
        sizes = dict.fromkeys((*_SIZES, *(design.rule.defined_for() or ())[:1], 5, 6))
    targets = [given.target] if given.target else _TARGETS
    for size, target, grid in itertools.product(sizes, targets, _grids_to_try(given, two_drugs)):
        changes = grid | {"log_doses": given.log_doses, "cohorts": len(given.schedule)}
        with suppress(InputError):
            yield attrs.evolve(given, target=target, cohort_size=size, **changes)


def _two_drugs_or_one(setup: Setup) -> list[bool]:
    """Whether to try a grid, a list of doses, or both. The user's own plan may settle it."""
    plan, starts_at_cell = setup.plan, isinstance(setup.plan.start, tuple)
    if plan.doses or plan.levels or starts_at_cell:
        return [plan.two_drugs or starts_at_cell]
    return [True, False] if setup.design.why_no_grid() is None else [False]


def plainest(given: Sequence[Setup]) -> list[Setup]:
    """Each design under the plainest plan that it accepts: on a grid, and on one list of doses.

    What the given plans leave out is filled in. Raises an `InputError` if no plan is accepted.
    """
    setups: list[Setup] = []
    refusals = []
    for setup in given:
        for two_drugs in _two_drugs_or_one(setup):
            # A later design mostly accepts what the first did, which saves the search.
            known = [one.plan for one in setups if one.plan.two_drugs == two_drugs][:1]
            for plan in known or _plans_to_try(setup.design, setup.plan, two_drugs):
                try:
                    setups.append(attrs.evolve(setup, plan=plan).accepted())
                    break
                except InputError as error:
                    refusals.append(str(error))
    if not setups:
        raise InputError(
            "No plan that was tried is accepted, so nothing could be checked. "
            + " ".join(refusals[:1])
            + " Give one that is, with options such as --target and --doses, or in Python as "
            "plan=TrialPlan(...)."
        )
    return setups

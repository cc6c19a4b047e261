"""What all components have in common."""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar, TypeAlias

import attrs

from dosefinding.core.errors import show
from dosefinding.core.numerics.answers import name_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import Categories, Endpoint, OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import endpoints_of
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look

Rows: TypeAlias = Sequence[Mapping[str, float | str | None]]

_DECLARATIONS = {
    "kinds_of_move": ("decide",),
    "explain_plainly": ("decide", "explain"),
    "explain_verdict_plainly": ("verdict", "explain_verdict"),
    "reads_margins": ("decide", "propose"),
    "ways_to_close": ("too_toxic", "doses_eliminated", "doses_barred", "doses_removed"),
    "pools_doses": ("update",),
    "describe_aim": ("select",),
    "describe_in_steps": ("describe", "describe_for"),
}
"""The methods by which a component says what it does, and the methods that each speaks for."""


def summary_of(thing: object) -> str:
    """The first paragraph of a class's or function's own docstring, on one line."""
    return " ".join(inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0].split())


@lru_cache(maxsize=256)
def _setting_names(cls: type) -> tuple[str, ...]:
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return tuple(field.name for field in fields if field.init and field.name == field.alias)


class Component:
    """What all parts have in common. None of these methods needs to be overridden.

    A component is a frozen attrs class, and must be pure: the same data give the same answer,
    whatever else is in the batch. To draw lots, return `Option`s; to remember, use `first_memory`.
    A cache is allowed if it is declared as `attrs.field(init=False, eq=False)`.

    A class may set `steady_between_results = True`, which its subclasses do not inherit. It then
    promises that longer follow-up alone, with no new result, never makes it end a wait, close a
    dose, or withdraw a move up. If all of a design's parts promise that, the simulator decides a
    wait again only after a new result, which is quicker and changes no figure.

    A class that reads a yes-or-no endpoint may set `handles_pending_results = True`, which is not
    inherited either. It then allows for the patients in `trials.unresolved`, and may be part of a
    design that decides while patients are pending.

    >>> [type(part).__name__ for part in SharedBeta().walk()]
    ['SharedBeta', 'AsymmetricGaussian']
    >>> SymmetricGaussian(0.5).settings()
    {'k': 0.5, 'sigma': None}
    """

    __slots__ = ()
    knows_grids: ClassVar[bool] = False
    steady_between_results: ClassVar[bool] = False
    handles_pending_results: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        """A class that changes what a component does loses what its parent declared about that."""
        super().__init_subclass__(**options)
        for declaration, methods in _DECLARATIONS.items():
            declaring = [base for base in cls.__mro__ if declaration in vars(base)]
            if not declaring:
                continue
            nearer = cls.__mro__[: cls.__mro__.index(declaring[0])]
            if any(method in vars(base) for base in nearer for method in methods):
                setattr(cls, declaration, vars(declaring[-1])[declaration])

    def settings(self) -> dict[str, object]:
        """The component's fields by name."""
        cls: type = type(self)
        return {name: getattr(self, name) for name in _setting_names(cls)}

    def walk(self) -> Iterator["Component"]:
        """This component and all those inside it."""
        yield self
        for value in self.settings().values():
            if isinstance(value, Component):
                yield from value.walk()

    def describe(self, key: TargetKey) -> str:
        """The component's rule in words, for a protocol: by default its docstring and settings."""
        text = summary_of(type(self)) or f"{type(self).__name__}."
        parts = {name: one for name, one in self.settings().items() if isinstance(one, Component)}
        values = [f"{k} = {show(one)}" for k, one in self.settings().items() if k not in parts]
        if values:
            text += f" Settings: {', '.join(values)}."
        return text + "".join(f" Its {name}: {part.describe(key)}" for name, part in parts.items())

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        """`describe`, with whatever follows from a plan's doses, such as a model's skeleton."""
        return self.describe(key)

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        """What the component takes from a plan's doses, by name, such as a reference dose.

        Advice states these, and a trial's record fixes them. Take them from `plan.first_planned`.
        """
        return {}

    def reads_posterior(self) -> bool:
        """Whether the component may use the design's posterior. An unused one is not described."""
        return True

    def references(self) -> tuple[str, ...]:
        """The publications that a protocol cites for this component, each written out in full."""
        return ()

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        """Raise `InputError` if the component cannot work under this plan."""

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterable[str]:
        """What a user should be told about this component within a `Design`, under a plan.

        Each warning goes with the results. Say in plain words what is wrong, and name any settings
        after a colon: a protocol prints the first part alone.
        """
        return ()

    def why_no_table(self) -> str | None:
        """Why a design with this component has no decision table, if that is so."""
        return None

    def tables(self, look: Look, max_n: int) -> Mapping[str, Rows]:
        """The component's own look-up tables by title, for up to `max_n` patients at a dose.

        They are printed with the decision table, and in a protocol. Each row maps headings to
        numbers or text. The look is at one trial under the plan: `suppose` others.
        """
        return {}

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        """Figures that advice shows by name, each of shape (trials, levels); NaN for none."""
        return {}

    def known_failures(self) -> dict[str, str]:
        """The conformance checks that any design with this component may fail, and why."""
        return {}

    def why_no_grid(self) -> str | None:
        """Why the component cannot work on a grid of two drugs, if that is so.

        A class that can sets `knows_grids = True`, which its subclasses do not inherit. One that
        adapts a one-drug part overrides this method to vouch for it.
        """
        if not vars(type(self)).get("knows_grids"):
            return f"{name_of(self)} knows only one list of doses"
        inner = (part for part in self.settings().values() if isinstance(part, Component))
        return next(filter(None, (part.why_no_grid() for part in inner)), None)

    def replaced_by(self, other: "Component") -> "Component":
        """What takes its place when a setting swaps in `other`. An adapter may wrap that."""
        return other

    def endpoints(self) -> Sequence[Endpoint]:
        """What the component reads of each patient, beside the DLT.

        Only declared endpoints are recorded, since each adds to the work of both engines.
        """
        return endpoints_of(self.categories())

    def categories(self) -> Categories:
        """A short way to declare one endpoint by its categories, such as `RESPONSES`."""
        return {}

    def right_dose(self) -> Any:
        """The `RightDose` that a design with this component seeks, if not the usual MTD."""
        return None

    def first_memory(self) -> Mapping[str, int]:
        """The small whole numbers that the component keeps in `trials.memory`, at the start."""
        return {}

    def next_memory(self, look: Look, destination: Array) -> Mapping[str, Array]:
        """Those numbers after a decision, given the next cohort's level. Shape (trials,).

        If that is an inserted dose, the look has it too, and the levels above it are one higher.
        """
        return {}


def outcome_kinds(roots: Iterable[Component]) -> OutcomeKinds:
    """What a trial must record for some components, and for all those inside them."""
    parts = (part for root in roots for part in root.walk())
    return OutcomeKinds.of(endpoint for part in parts for endpoint in part.endpoints())

"""A posterior from a prior and a curve."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError, InputError, warn
from dosefinding.core.interfaces import Posterior, Selection
from dosefinding.core.numerics.answers import in_range, name_of, numbers
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.models.belief import ModelBelief, as_given
from dosefinding.models.nearest import NearestSelection
from dosefinding.models.nodes import Nodes
from dosefinding.models.priors import Prior
from dosefinding.models.weighing import States

# The components of one look ask for the belief at one level and at all, and share the work.
_latest: WeakKeyDictionary[Trials, dict[Posterior, ModelBelief]] = WeakKeyDictionary()


@attrs.frozen
class ModelPosterior(Posterior):
    """The posterior of a dose-toxicity model. A subclass gives `prior` and `curve`.

    It is a weighted sum over fixed values of the parameters, the nodes. Where too few of them carry
    the weight, they are moved to that trial's posterior, and if that fails there is a warning. A
    pending patient of weight w has the likelihood 1 - w p.

    Its methods get the plan as it was first made, without any doses that an amendment added.

    A subclass sets `knows_grids = True` for two drugs, and `needs_doses = False` if its curve
    also suits a plan with no real doses, whose levels are then the doses 1, 2 and so on.

    >>> from scipy.special import expit
    >>> from dosefinding.models import Normal
    >>> @attrs.frozen
    ... class Logistic(ModelPosterior):
    ...     def prior(self, plan):
    ...         return Normal(mean=[-1.1, 0], sd=[2, 1])
    ...     def curve(self, parameters, doses, plan):
    ...         alpha, beta = parameters
    ...         return expit(alpha + np.exp(beta) * np.log(doses / 20))
    >>> plan = TrialPlan(target=0.25, doses=(10, 20, 40))
    >>> Logistic().update(Trials.from_counts(plan, [3, 6, 0], [0, 1, 0])).mean.round(2)
    array([[0.08, 0.16, 0.37]])
    """

    needs_doses: ClassVar[bool] = True
    _simulating: bool = attrs.field(default=False, kw_only=True, repr=False)

    @abstractmethod
    def prior(self, plan: TrialPlan) -> Prior:
        """The prior of the parameters."""

    @abstractmethod
    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        """The DLT rate at each dose and node, shape (doses, nodes).

        `parameters` has shape (parameters, nodes), so it unpacks into one name for each. `doses`
        has shape (doses, 1), and may hold inserted ones. With two drugs it has shape (2, doses, 1).
        """

    def category_chances(
        self, parameters: Array, doses: Array, plan: TrialPlan
    ) -> Mapping[str, Array]:
        """The chance of each outcome that `categories` declares, by name, in the same shape."""
        return {}

    def nodes(self, plan: TrialPlan, patients: int) -> Nodes | None:
        """The model's own nodes for trials of up to so many patients. None: from the prior."""
        return None

    def for_simulation(self) -> Self:
        """The same model on fewer nodes, which are refitted less readily."""
        return attrs.evolve(self, simulating=True)

    @property
    def simulating(self) -> bool:
        """Whether this is the model that `for_simulation` gave."""
        return self._simulating

    def warn_of_coarse_nodes(self, trials: Trials, edges: tuple[float, ...]) -> None:
        """For a part that decides by `for_simulation`'s nodes in advice too, say if they are off.

        They are judged by the probabilities between some edges, at the doses that were tried.
        """
        fine, coarse = (one.update(trials).masses(edges) for one in (self, self.for_simulation()))
        error = np.abs(fine - coarse)[trials.enrolled > 0].max(initial=0)
        if error > 0.005:
            warn(
                f"This design chooses by sums over a coarse grid of curves, and for these data its "
                f"probabilities are off by up to {error:.3f}: treat doses whose scores are that "
                "close as tied. The fitted curve and its interval are not affected."
            )

    def _for_advice(self) -> Self:
        return attrs.evolve(self, simulating=False)

    def _chances(self, parameters: Array, doses: Array, plan: TrialPlan) -> list[Array]:
        """The DLT rates, and then the chance of each outcome that the model tells apart."""
        kinds, shape = OutcomeKinds.of(self.endpoints()), (len(doses), parameters.shape[1])
        arguments = parameters.copy(), as_given(doses, plan), plan.first_planned
        with np.errstate(all="ignore"):
            rates, more = self.curve(*arguments), self.category_chances(*arguments)
        if set(more) != set(kinds.names):
            fix = f"return the chances of the declared categories, which are {list(kinds.names)}"
            raise ComponentError(f"{name_of(self)}.category_chances must {fix}.", "design")
        rates = numbers(f"{name_of(self)}.curve", rates, shape, 0, 1, "a DLT rate").clip(0, 1)
        source = f"{name_of(self)}.category_chances"
        more = {name: numbers(source, one, shape, 0, 1, "a chance") for name, one in more.items()}
        chances = kinds.split(np.ones(1), rates, more)
        for rest in chances[:2] if more else ():
            in_range(source, rest, 0, 1, "chances that leave the other outcomes a chance")
        return [rates, *chances]

    def update(self, trials: Trials) -> Belief:
        """`fit`, unless a subclass makes another belief of that, such as a plug-in estimate."""
        return self.fit(trials)

    def fit(self, trials: Trials) -> ModelBelief:
        """The posterior at every level."""
        beliefs = _latest.setdefault(trials, {})
        if self not in beliefs:
            states, group = States.of(trials, OutcomeKinds.of(self.endpoints()))
            beliefs[self] = ModelBelief(trials.n, trials.y, self, trials.plan, states, group)
        return beliefs[self]

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if self.needs_doses and plan.doses is None:
            fix = "this design's model is a curve in the dose, so give the real ones"
            raise InputError(f"doses is missing: {fix}, such as 10,20,40,80,160.", "doses")
        try:
            hash(self)
        except TypeError:
            fix = "make it a frozen attrs class, with tuples in place of lists and arrays"
            raise ComponentError(f"{name_of(self)} cannot be hashed: {fix}.", "design") from None
        if (plan.doses or plan.levels) and not isinstance(
            prior := self.prior(plan.first_planned), Prior
        ):
            fix = f"returned {type(prior).__name__}: return a Prior, such as Normal(0, 1)"
            raise ComponentError(f"{name_of(self)}.prior {fix}.", "design")

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        """The fitted curve and its 95% credible interval, which a simulation does without."""
        belief = self.update(look.trials)
        means = belief.posterior_mean
        figures = {"Mean DLT rate": belief.mean if means is None else means}
        if not self.simulating:
            figures |= {f"{end}% quantile": belief.quantile(end / 100) for end in (2.5, 97.5)}
        return {name: np.where(look.trials.on_grid, one, np.nan) for name, one in figures.items()}

    def default_selection(self) -> Selection | None:
        return NearestSelection()

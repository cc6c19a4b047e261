"""Simulating efftox or comb-blrm with advice's figures wherever they could change a decision.

Advice takes a tenth of a second for one state, so 10,000 trials would take an hour. Here a state
keeps the figures of a comparison, unless shaking them by more than their error changes what the
design does. Only such a close call is integrated as in advice.
"""

import attrs
import numpy as np
from dosefinding_efficacy.efftox_model import EffToxBelief

import dosefinding as df
from dosefinding.designs.ending import conclude
from dosefinding.designs.step import decide

SHAKES = 24
# The rates at which each design reads the cdf, and how far each of its figures is shaken at 0.5.
EDGES = {"efftox": (0.3,), "comb-blrm": (0.16, 0.33)}
SIZES = {"efftox": (0.004, 0.01, 0.004, 0.01), "comb-blrm": (0, 0.008, 0.008)}


def figures_of(model, trials, edges):
    """The mean, the cdfs and any figures of responses, shape (trials, figures, levels)."""
    belief = model.update(trials)
    belief.masses((0, *edges, 1))
    more = belief.responses(0.5) if isinstance(belief, EffToxBelief) else ()
    return np.stack([belief.mean, *map(belief.cdf, edges), *more], axis=1)


@attrs.frozen(eq=False)
class Listed(EffToxBelief):
    figures: np.ndarray
    edges: tuple

    @property
    def mean(self):
        return self.figures[:, 0]

    def cdf(self, rate):
        return self.figures[:, 1 + self.edges.index(rate)]

    def responses(self, least):
        return self.figures[:, -2:].swapaxes(0, 1)

    def at(self, levels):
        return df.Belief.at(self, levels)


@attrs.frozen(eq=False)
class Given(df.Posterior):
    """A posterior that has its figures from a function of the trials."""

    knows_grids = True
    _figures: object
    _edges: tuple

    def update(self, trials):
        return Listed(trials.n, trials.y, None, None, None, self._figures(trials), self._edges)


@attrs.define
class CloseCalls:
    """`errors` has, for each close call, the largest error in each of a comparison's figures."""

    name: str
    errors: list = attrs.field(factory=list)
    _advised: dict = attrs.field(factory=dict)

    def design(self, figures=None):
        model = Given(figures or self._figures, EDGES[self.name])
        return attrs.evolve(df.get_design(self.name), posterior=model)

    def _outcomes(self, trials, figures):
        design = self.design(lambda trials: figures)
        decision = decide(design, trials)
        if trials.cohorts_left:
            return [decision.level, decision.stop]
        ended = np.full(len(trials), df.Stop.SAMPLE_SIZE)
        return [conclude(design, trials, ended).selected, decision.stop]

    def _figures(self, trials):
        model, edges = df.get_design(self.name).posterior, EDGES[self.name]
        figures = figures_of(model.for_simulation(), trials, edges)
        shake = np.reshape(SIZES[self.name], (-1, 1)) * 2 * np.sqrt(figures * (1 - figures))
        usual, close = self._outcomes(trials, figures), np.zeros(len(trials), bool)
        for signs in np.random.default_rng(0).choice([-1, 1], (SHAKES, *figures.shape[1:])):
            shaken = self._outcomes(trials, (figures + signs * shake).clip(0, 1))
            close |= np.not_equal(usual, shaken).any(axis=0)
        for row in np.flatnonzero(close):
            one = trials.take(np.array([row]))
            key = np.array([one.enrolled, one.y, *one.counts.values()], int).tobytes()
            if key not in self._advised:
                self._advised[key] = figures_of(model, one, edges)[0]
                self.errors.append(abs(self._advised[key] - figures[row]).max(axis=1))
            figures[row] = self._advised[key]
        return figures

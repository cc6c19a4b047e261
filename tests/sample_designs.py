"""Small designs, one for each mechanism of the core, written as a plugin would write them."""

import attrs
import numpy as np

import dosefinding as df


@attrs.frozen
class Coin(df.DecisionRule):
    """Down after a DLT; otherwise up by lot, with a smaller cohort."""

    def decide(self, look):
        toxic = look.trials.last_y > 0
        up = 0.4 * ~toxic
        return [df.Option(move=1, size=2, chance=up), df.Option(move=-1 * toxic, chance=1 - up)]


@attrs.frozen
class TwoClear(df.DecisionRule):
    """Up after two cohorts in a row without a DLT, and down after one."""

    def first_memory(self):
        return {"clear": 0}

    def next_memory(self, look, destination):
        return {"clear": (look.trials.last_y == 0) * (1 - look.trials.memory["clear"])}

    def decide(self, look):
        return np.where(look.trials.last_y > 0, -1, look.trials.memory["clear"])


@attrs.frozen
class Leap(df.DecisionRule):
    """Names the top dose, whatever the data."""

    knows_grids = True

    def decide(self, look):
        return df.Option(level=look.trials.size - 1)


@attrs.frozen
class Bound(df.SafetyRule):
    """Bars a tried dose while its observed rate is above a half."""

    def doses_barred(self, look):
        return 2 * look.trials.y > look.trials.n


@attrs.frozen
class Futility(df.OverdoseControl):
    """Also removes a dose with no response in 3."""

    def categories(self):
        return df.RESPONSES

    def doses_removed(self, look):
        return (look.trials.n >= 3) & (look.trials.responses == 0)


@attrs.frozen
class MostResponses(df.DecisionRule):
    """The open neighbour with the best response rate, an untried one counting as 0.5."""

    def categories(self):
        return df.RESPONSES

    def decide(self, look):
        trials = look.trials
        near = np.abs(np.arange(trials.width) - trials.level[:, None]) <= 1
        rate = (trials.responses + 0.5) / (trials.n + 1)
        return df.Option.best(np.where(near & look.admissible, rate, np.nan), ties="lots")


@attrs.frozen
class Walk(df.DecisionRule):
    """BOIN's direction on a grid, to either neighbour by lot."""

    knows_grids = True

    def decide(self, look):
        trials, space = look.trials, look.trials.plan.space
        way = df.Boin().decide(look)
        cells = np.where(way > 0, *(space.neighbours(step)[:, trials.level] for step in (1, -1))).T
        cells = np.where((cells >= 0) & (way != 0)[:, None], cells, trials.level[:, None])
        moving = cells != trials.level[:, None]
        return df.Option.best(1.0 * moving, ties="lots", levels=cells)


@attrs.frozen
class GridSelection(df.Selection):
    """The open, tried cell whose fitted rate is nearest the target."""

    knows_grids = True

    def select(self, look):
        trials = look.trials
        fit = trials.plan.space.isotonic(
            trials.y / np.maximum(trials.n, 1), trials.n * trials.available
        )
        return df.Choice(df.nearest_level(fit, look.target), fit)


@attrs.frozen
class Fill(df.BackfillRule):
    """Any lower dose with a response and room."""

    cap: int = 6

    def categories(self):
        return df.RESPONSES

    def open_doses(self, look, rule):
        return (look.trials.responses > 0) & (look.trials.enrolled < self.cap)


COIN, TWO_CLEAR = df.Design(rule=Coin()), df.Design(rule=TwoClear())
BOUNDED = df.Design(rule=df.Boin(), safety=Bound())
RESPONSIVE = df.Design(rule=MostResponses(), safety=Futility())
WALK = df.Design(rule=Walk(), selection=GridSelection())
FILLING = df.Design(rule=df.Boin(), backfill=Fill())
LIST = df.Scenario((0.05, 0.2, 0.35, 0.6), efficacy=(0.3, 0.5, 0.5, 0.6), correlation=0.3)
GRID = df.Scenario([[0.05, 0.15, 0.35], [0.15, 0.35, 0.6]])

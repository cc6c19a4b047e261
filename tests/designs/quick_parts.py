"""Components made from functions, and outcomes that come at fixed times."""

import attrs
import numpy as np

import dosefinding as df

WINDOW = 10


@attrs.frozen
class Clockwork(df.OutcomeModel):
    """A patient arrives every `gap` days, and a DLT comes on the fifth day of ten."""

    gap: float
    follow_up = WINDOW

    def onset(self, tolerance, rate):
        return np.full(tolerance.shape, 0.5)

    def gaps(self, uniform):
        return np.full(uniform.shape, self.gap)


def part(interface, **methods):
    """A component with the given methods, each a function that does not take `self`."""

    def as_method(function):
        return lambda self, *arguments: function(*arguments)

    members = {name: as_method(function) for name, function in methods.items()}
    return type(f"Misbehaving{interface.__name__}", (interface,), members)()


def each(look, value):
    return np.full(len(look), value)


def levels(look, *marked):
    """A table that marks the given levels, counted from 1, in every trial."""
    row = np.isin(np.arange(look.trials.width) + 1, marked)
    return np.tile(row, (len(look), 1))


def everywhere(look, *_):
    return np.ones(look.trials.y.shape, bool)


def nowhere(look, *_):
    return levels(look)


def moving(move):
    return part(df.DecisionRule, decide=lambda look: each(look, move))


def answering(answer):
    return part(df.DecisionRule, decide=lambda look: answer)


def proposing(dose, after=2):
    """Asks for one dose, whenever so many patients have been treated."""
    return part(
        df.InsertionRule,
        propose=lambda look: np.where(look.trials.enrolled.sum(axis=1) >= after, dose, np.nan),
    )


def selecting(level):
    return part(
        df.Selection, select=lambda look: df.Choice(each(look, level - 1), look.trials.n * 0)
    )


def stopping(reason, after):
    return part(
        df.StoppingRule,
        stops=lambda look, destination: look.trials.enrolled.sum(axis=1) >= after,
        stop_reason=lambda: reason,
    )


def backfilling(review=lambda look, rule, moves: moves, open_doses=nowhere):
    return part(df.BackfillRule, open_doses=open_doses, review=review)


def waiting(review=lambda look, rule, moves, rising: moves, **methods):
    return {
        "pending": df.UniformWeights(),
        "waiting": part(df.WaitingRule, review=review, **methods),
    }


def awaiting_all():
    """Parts that look at each arrival, and hold every move while anyone is pending."""
    return waiting(lambda look, rule, moves, _: np.where(look.here.pending > 0, df.WAIT, moves))

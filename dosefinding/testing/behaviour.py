"""The checks of single interfaces: order in DLTs, no skipping, and a posterior's shortcuts."""

import numpy as np

from dosefinding.core.arrays import Array, last_true, pick
from dosefinding.core.belief import Belief
from dosefinding.core.ends import Stop
from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.step import decide
from dosefinding.testing.parts import Part
from dosefinding.testing.questions import RATES, read_belief, shaped
from dosefinding.testing.ranges import SHARES
from dosefinding.testing.samples import Sample
from dosefinding.testing.violations import SLACK, Violation, first_row, forbid, require_same

_WORSE = "with one more DLT in the last cohort"
_NUMERICAL = 1e-6  # a posterior may integrate numerically


def _move(move: float) -> str:
    words = {WAIT: "wait", STAY: "stay", 1: "escalate", -1: "de-escalate"}
    return words.get(int(move), f"{move:+g} levels")


def _held(moves: Array) -> Array:
    return np.where(moves == WAIT, STAY, moves).astype(np.intp)


def posterior_monotone(part: Part, sample: Sample) -> None:
    """One more DLT at a dose never lowers the belief in its rate."""
    before, after = part.answers(sample), part.answers(sample.worse)
    signs = {"update_here.mean": 1} | {f"update_here.cdf({rate})": -1 for rate in RATES}
    falls = np.array([sign * (before[name] - after[name]) for name, sign in signs.items()]).T

    def message(row: int) -> str:
        name = list(signs)[falls[row].argmax()]
        return f"{name} is {before[name][row]:.6g}, but {after[name][row]:.6g} {_WORSE}."

    forbid(falls > _NUMERICAL, message)


def posterior_here(part: Part, sample: Sample) -> None:
    """`update_here` equals `update(...).at(...)`, and both equal the table's own entries."""
    trials, answers = sample.look().trials, part.answers(sample)
    at = read_belief("the belief", part.component.update(trials).at(trials.level), trials)
    # A belief at one level need not offer a variance.
    at.pop("the belief.variance", None)
    for method in ("update_here", "update"):
        found = {name: answers[name.replace("the belief", method)] for name in at}
        if method == "update":
            found = {name: pick(table, trials.level) for name, table in found.items()}
        require_same(found, at, f"from {method}", "from update(...).at(...)")


def posterior_shortcuts(part: Part, sample: Sample) -> None:
    """What a belief overrides for speed agrees with what follows from its `cdf`."""
    look = sample.look()
    here, key = part.component.update_here(look.trials), look.key
    calls: list[tuple[str, tuple[object, ...]]] = [
        ("exceeds", (key.target, 0.95)),
        ("exceeds", (key.target, 0.7)),
        ("side_of_strongest", key.tiling()),
        ("side_of_strongest", key.thirds()),
        ("strongest", key.tiling()[:1]),
        ("masses", key.thirds()[:1]),
        ("quantile", (0.9,)),
    ]
    for name, arguments in calls:
        if getattr(type(here), name) is not getattr(Belief, name):
            plain = np.asarray(getattr(Belief, name)(here, *arguments), float)
            own = shaped(name, getattr(here, name)(*arguments), plain.shape)
            require_same({name: own}, {name: plain}, "as written", "from cdf", _NUMERICAL)
    which = np.arange(len(sample)) % len(RATES)
    each = shaped("cdf", here.cdf(np.array(RATES)[which]), which.shape)
    one = np.choose(which, [here.cdf(rate) for rate in RATES])
    require_same({"cdf": each}, {"cdf": one}, "given a rate for each trial", "given one rate")


def rule_monotone(part: Part, sample: Sample) -> None:
    """One more DLT never makes the move higher. A wait counts as a stay."""
    before, after = part.answers(sample)["decide"], part.answers(sample.worse)["decide"]
    forbid(
        _held(after) > _held(before),
        lambda row: f"The move is {_move(before[row])}, but {_move(after[row])} {_WORSE}.",
    )


def safety_monotone(part: Part, sample: Sample) -> None:
    """One more DLT never makes a toxic dose safe."""
    before, after = part.answers(sample)["too_toxic"], part.answers(sample.worse)["too_toxic"]
    forbid(after < before, lambda row: f"The dose is too toxic, but not {_WORSE}.")


def pending_monotone(part: Part, sample: Sample) -> None:
    """A longer follow-up never weighs less."""
    weights = shaped("weight", part.component.weight(SHARES.copy()), SHARES.shape)
    if (row := first_row(np.diff(weights) < -SLACK)) is not None:
        raise Violation(
            f"weight({SHARES[row]:.4g}) is {weights[row]:.6g}, but "
            f"weight({SHARES[row + 1]:.4g}) is only {weights[row + 1]:.6g}."
        )


def _next_dose(trials: Trials, decision: Decision) -> Array:
    """The next cohort's dose, or NaN if the trial ends. A wait counts as a stay."""
    dose = pick(trials.doses, np.minimum(decision.level, trials.size - 1))
    dose = np.where(np.isnan(decision.new_dose), dose, decision.new_dose)
    return np.where(decision.stop == Stop.RUNNING, dose, np.nan)


def design_monotone(part: Part, sample: Sample) -> None:
    """One more DLT never gives a higher next dose, and never eliminates less."""
    trials = sample.trials
    before, after = decide(part.component, trials), decide(part.component, sample.worse.trials)
    dose, then = _next_dose(trials, before), _next_dose(trials, after)

    def message(row: int) -> str:
        if after.allowed[row] > before.allowed[row]:
            return f"Level {before.allowed[row] + 1} is eliminated, but not {_WORSE}."
        first, second = (
            f"{value[row]:.6g}{'' if np.isnan(made.new_dose[row]) else ' (inserted)'}"
            + (" (waiting)" if made.waiting[row] else "")
            for value, made in ((dose, before), (then, after))
        )
        return f"The next dose is {first}, but {second} {_WORSE}."

    forbid((then > dose + SLACK * np.abs(dose)) | (after.allowed > before.allowed), message)


def _forbid_skipping(trials: Trials, level: Array) -> None:
    untried = last_true(trials.enrolled > 0) + 1
    forbid(
        level > untried,
        lambda row: (
            f"The next cohort goes to level {level[row] + 1}, past the untried level "
            f"{untried[row] + 1}."
        ),
    )


def rule_no_skipping(part: Part, sample: Sample) -> None:
    """No move goes more than one level above the highest tried."""
    moves = _held(part.answers(sample)["decide"])
    trials = sample.trials.replace(allowed=sample.allowed)
    _forbid_skipping(trials, trials.destination(moves))


def insertion_no_skipping(part: Part, sample: Sample) -> None:
    """No new dose lies above an untried one that is above all those tried."""
    trials, doses = sample.trials, part.answers(sample)["propose"]
    slot = trials.slot(doses)
    _forbid_skipping(trials, np.where(slot <= trials.allowed, slot, 0))


def design_no_skipping(part: Part, sample: Sample) -> None:
    """No cohort goes more than one level above the highest tried, by a move or an insertion."""
    decision = decide(part.component, sample.trials)
    _forbid_skipping(sample.trials, np.where(decision.stop == Stop.RUNNING, decision.level, 0))

"""The parts of a reason that a clinician reads first: counts and verdicts, with no formula."""

import numpy as np

from dosefinding.conduct.explaining.about_doses import counts_responses
from dosefinding.conduct.history.state import TrialState
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import traits
from dosefinding.output.naming import chance, count, listed, percent

_NAMED = 3


def counts_at(state: TrialState, trials: Trials, level: int) -> str:
    """A sentence on one dose's patients."""
    enrolled = int(trials.enrolled[0, level])
    if not enrolled:
        return f"No patient has been treated at {state.name(level)}."
    text = f"At {state.name(level)}, {trials.y[0, level]} of {count(enrolled, 'patient')} had a DLT"
    if counts_responses(trials):
        text += f" and {trials.responses[0, level]} had a response"
    lacking = int(trials.unresolved.count[0, level])
    if pending := max(enrolled - int(trials.ascertained[0, level]), lacking):
        text += f" so far, with {pending} still being followed"
    return f"{text}."


def closed_doses(
    state: TrialState, trials: Trials, eliminated: Array, removed: Array, barred: Array
) -> list[str]:
    """A sentence for each kind of closed dose that a mask of levels marks."""
    safety = state.design.safety
    by_overdose = safety.overdose_bound() is not None and len([*safety.walk()]) == 1
    why = "the risk of an overdose rules out" if by_overdose else "the design rules out"
    fates = (
        (eliminated, "The safety rule has eliminated {} as too toxic."),
        (removed & ~eliminated, "The design has dropped {} for the rest of the trial."),
        (barred, f"On the present data, {why} {{}}."),
    )
    return [text.format(_named(state, trials, mask)) for mask, text in fates if mask.any()]


def _named(state: TrialState, trials: Trials, mask: Array) -> str:
    levels = np.flatnonzero(mask).tolist()
    if len(levels) == trials.size[0] > 1:
        return "every dose"
    if not trials.plan.two_drugs and 1 < len(levels) == trials.size[0] - levels[0]:
        return f"{state.name(levels[0])} and every higher dose"
    if len(levels) > _NAMED:
        return f"{len(levels)} of the doses"
    return listed([*map(state.name, levels)])


def why_selected(state: TrialState, trials: Trials, choice: Choice, level: int) -> str:
    """The selected dose's counts and estimate, and why it is preferred."""
    estimates, target = choice.estimates[0], percent(trials.target)
    sentences = [counts_at(state, trials, level)]
    if not np.isnan(estimates[level]):
        distances = np.abs(estimates - trials.target)
        if traits(state.design).aim != "MTD":
            beside = f"and the highest acceptable rate is {target}"
        elif distances[level] <= np.nanmin(distances) + TOLERANCE:
            beside = f"and no other candidate's is nearer the target of {target}"
        else:
            beside = f"and the target is {target}"
        sentences.append(f"Its estimated DLT rate is {chance(estimates[level])}, {beside}.")
    if traits(state.design).aim != "MTD" and counts_responses(trials):
        sentences.append("Weighing responses and DLTs, the design prefers it to the other doses.")
    return " ".join(sentences)

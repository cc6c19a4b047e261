"""The final MTD of a real trial."""

import itertools

import numpy as np
import scipy

from dosefinding.conduct.explaining.about_doses import about_doses
from dosefinding.conduct.explaining.cautions import about_renumbering, warn_of_own_counts
from dosefinding.conduct.explaining.reasons import reasons_for_selection
from dosefinding.conduct.history.decisions import stops
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import by_level, dose_of, place_of
from dosefinding.conduct.records.patients import fault, moment_text
from dosefinding.conduct.results.layout import ByLevel
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.core.errors import ComponentError, InputError, bad, warn
from dosefinding.core.numerics.answers import numbers
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.endings import Choice, Stop
from dosefinding.core.state.options import boldest_move
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import traits
from dosefinding.designs.ending import choose, forbids_selection, last_look, reconsidered
from dosefinding.designs.plugin_errors import naming_the_plugin

_NOT_REACHED = (
    "The design would still escalate from this dose, so the MTD may lie above the doses that were "
    "tested."
)


def complete_data(state: TrialState, purpose: str) -> Trials:
    """The trial, or an error if a patient is still being followed."""
    line, pending = state.timeline, state.today.pending
    count = 0 if pending is None else pending.count.sum()
    late = state.unresolved() if traits(state.design).awaits_endpoints else []
    if not (count or late):
        return state.trials
    for entry, endpoint in itertools.product(late, state.kinds.endpoints):
        if entry.patient.value(endpoint.name) is None and entry.start + endpoint.window <= line.now:
            cause = f"it is blank, and {purpose} needs all; fill it"
            raise fault(entry.patient, endpoint.name, cause)
    if line.clock is None or line.on is None:
        first = [*(one for one in state.entries if one.known > line.now), *late, *state.entries][0]
        cause = f"the patient is still being followed, and {purpose} needs complete follow-up"
        raise fault(first.patient, "weight or followup", cause)
    longest = max(state.kinds.window, 1) if late else 1
    end = line.clock.moment(max(entry.start for entry in state.entries) + longest, line.on)
    fix = (
        f"{purpose} needs complete follow-up, and {len(late) or count} of the patients are "
        f"pending; it is complete by {moment_text(end)}"
    )
    raise bad("on", line.on, fix)


def refuse_second_stage(state: TrialState, purpose: str) -> None:
    """Refuse a trial that has passed its first stage, for something that describes only that."""
    if state.is_in_second_stage:
        raise InputError(
            f"The trial is in its second stage, and {purpose} is only for the first. To see the "
            "next block, use next.",
            "data",
        )


def _unfinished(state: TrialState, decision: Decision) -> bool:
    """Without a sample size or a schedule of its own, a design cannot tell when a trial ends."""
    design, plan = state.design, state.trials.plan
    has_end = plan.cohorts is not None or design.stopping.own_schedule(plan)
    if not has_end or state.overran or (decision.stop != Stop.RUNNING).any():
        return False
    warn(
        f"The trial has not ended: after these {state.trials.enrolled.sum()} patients, "
        f"{design.name} would treat more. The selection is from the data so far."
    )
    return True


def ended(state: TrialState, trials: Trials) -> tuple[TrialState, Stop, bool]:
    """The trial as the engines would leave it, why it ended, and whether it is to go on."""
    design, looked = state.design, state.looked
    if not trials.enrolled.any():
        return state, Stop.RUNNING, False
    if looked is not None and stops(looked):
        decision, interim = reconsidered(design, trials, looked), False
    else:
        decision = state.decision(trials)
        interim = _unfinished(state, decision)
        if not (decision.stop == Stop.EARLY).any():
            trials = trials.replace(cohorts_left=0)
            decision = state.decision(trials)
    checked = traits(design).looks_early and not design.final_check and looked is not None
    if state.entries and (state.departed or not checked):
        state = state.after_look(trials, state.decision(trials), "")
    option = decision.take(np.array([np.argmax(decision.chance * (decision.stop != Stop.RUNNING))]))
    final = state.trials.replace(
        level=np.minimum(option.level, trials.width - 1),
        memory=option.memory,
        cohorts_left=trials.cohorts_left,
    )
    stop = Stop(option.stop[0])
    # Whether a dose within reach is left depends on where the trial was.
    stop = Stop.RUNNING if stop == Stop.NO_DOSE and not state.level_is_known else stop
    state = state.replace(trials=final)
    return state.narrowed(last_look(design, final).trials, ""), stop, interim


def select(state: TrialState) -> MtdEstimate:
    """The selection after the last cohort's safety check."""
    return estimate(*ended(state, complete_data(state, "selection")))


def estimate(state: TrialState, stop: Stop, interim: bool) -> MtdEstimate:
    """The selection in a trial that has had that check, and ended for the given reason."""
    design = state.design
    trials, choice = choose(design, state.trials)
    numbers(design.selection, choice.estimates, trials.y.shape, 0, 1, "an estimate", blanks=True)
    is_chosen = trials.enrolled.any() and not forbids_selection(np.array(stop))
    level = int(choice.level[0]) if is_chosen else -1
    if (ending := state.ending) is not None:
        level = int(choose(design, ending.decision.apply(ending.trials))[1].level[0])
    look = design.look(trials)
    with naming_the_plugin():
        belief = design.selection.belief(look)
        summary, reason = reasons_for_selection(state, look, choice, level, stop)
    fields = about_doses(state, state.trials, look)
    for name, scores in choice.scores.items():
        checked = numbers(design.selection, scores, trials.y.shape, what=name, blanks=True)
        fields["by_dose"][name] = by_level(trials, checked[0])
    fields["notes"] += tuple(about_renumbering(state, state.trials))
    reached = None
    if level >= 0:
        warn_of_own_counts(design, trials, trials, level, "is selected")
        reached = _is_reached(state, trials, choice, level) if traits(design).aim == "MTD" else None
    if reached is False:
        summary, reason = f"{summary} {_NOT_REACHED}", f"{reason} {_NOT_REACHED}"
    if level >= 0 and not np.allclose(belief.mean, look.everywhere.belief.mean):
        fields["notes"] += (
            "The estimates, intervals and probabilities are from the selection's own model. They "
            "may differ from the observed rates, and from the posterior that guides the trial.",
        )
    informed = ((trials.enrolled > 0) & (belief.n > 0)) | ~np.isnan(choice.estimates)

    def shown(values: Array) -> ByLevel:
        return by_level(trials, np.where(informed, values, np.nan)[0])

    exact_lower, exact_upper = exact_interval(trials.enrolled[0], trials.y[0])
    return MtdEstimate(
        exact_lower=by_level(trials, exact_lower),
        exact_upper=by_level(trials, exact_upper),
        mtd_reached=reached,
        level=place_of(trials, level) if level >= 0 else None,
        dose=dose_of(trials, level) if level >= 0 else None,
        aim=traits(design).aim,
        estimates=shown(choice.estimates),
        lower=shown(belief.quantile(0.025)),
        upper=shown(belief.quantile(0.975)),
        overdose_probability=shown(1 - belief.cdf(trials.target)),
        summary=summary,
        reason=reason,
        interim=interim,
        **fields,
    )


def exact_interval(n: Array, y: Array) -> tuple[Array, Array]:
    """Clopper and Pearson's 95% interval for each rate, or NaN where there are no patients."""
    lower = scipy.special.betaincinv(np.maximum(y, 1), n - y + 1, 0.025)
    upper = scipy.special.betaincinv(y + 1, np.maximum(n - y, 1), 0.975)
    lower, upper = np.where(y > 0, lower, 0), np.where(y < n, upper, 1)
    return np.where(n > 0, lower, np.nan), np.where(n > 0, upper, np.nan)


def _is_reached(state: TrialState, trials: Trials, choice: Choice, level: int) -> bool:
    """Whether the selected dose is not the top one, or the design would not escalate from it."""
    if level < trials.size[0] - 1:
        return True
    look = state.design.look(trials.replace(level=np.array([level])))
    rule = state.design.rule.direction()
    try:
        with naming_the_plugin():
            if boldest_move(rule.decide(look), look.trials.level)[0] > 0:
                return False
    except ComponentError:
        raise
    except InputError:
        # The rule goes by the latest patients and cannot decide from counts, so the estimate does.
        return not choice.estimates[0, level] < look.key.low
    # A model's rule names the best of the doses that there are, and so never asks for a higher one.
    return bool(rule.rate_boundaries(look.key)) or not choice.estimates[0, level] < look.key.low

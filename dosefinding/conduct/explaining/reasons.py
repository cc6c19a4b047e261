"""The sentences behind a decision or a selection: plainly for a clinician, and in full."""

import numpy as np

from dosefinding.components.safety import why_kept
from dosefinding.conduct.explaining.about_doses import counts_responses
from dosefinding.conduct.history.decisions import gives_a_dose
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import explained, why_closed
from dosefinding.conduct.records.patients import called
from dosefinding.core.interfaces import WAIT, DecisionRule
from dosefinding.core.interfaces.stopping import stop_reasons
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Choice, Stop
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import titrating
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import traits
from dosefinding.designs.ending import forbids_selection
from dosefinding.designs.step import awaiting
from dosefinding.output.naming import chance, count, listed, percent
from dosefinding.output.page import number

_BARRED = "barred at this look"
_NAMED = 3
_NONE_ON_TARGET = "The data suggest that a dose not on the list would be nearer the target."
_FEWER_EVALUABLE = "If the protocol allows a decision on fewer, give the number as min-evaluable."
_RECORD_THE_LOOK = "From now on, give this day as an earlier look, so that the elimination holds."


def reasons(
    state: TrialState, seen: Trials, look: Look, decision: Decision, plain: bool = False
) -> str:
    """Why a decision was made. The state and the look follow its safety check on `seen`.

    The `plain` reason has the same steps, without the figures that only a statistician needs.
    """
    design, kept = state.design, state.trials
    waits = bool(awaiting(design, seen)[0])
    if waits and state.ending is None and decision.stop[0] == Stop.RUNNING:
        return " ".join(filter(None, [_why_awaiting(state, seen), _losses(state)]))
    fresh = bool((kept.eliminated & ~seen.eliminated).any())
    said = fresh or bool(kept.eliminated[0, seen.level[0]])
    barred = (kept.available & ~look.trials.available)[0]
    is_open = look.trials.is_open(seen.level)[0]
    why = _why(state, look, decision, said or plain, plain)
    if plain:
        # Nothing comes between the counts and the rule's words, in which they are "this dose".
        here = [_counts_at(state, seen, seen.level[0]), *why]
        closed = _closed_doses(state, barred)
        sentences = [*here, *closed] if is_open else [*closed, *here]
    else:
        sentences = [state.why_eliminated if said else "", state.why_removed]
        sentences += [why_closed(design, seen, barred, _BARRED), *why]
        if state.ending is None and not waits and is_open:
            sentences.append(why_kept(design.safety, look.here))
    if fresh and seen.pending is not None and state.past is None:
        sentences.append(_RECORD_THE_LOOK)
    return " ".join(filter(None, sentences))


def _losses(state: TrialState) -> str:
    """A sentence on the patients whom the latest cohort has lost, if they are to be replaced."""
    if not (missing := state.replacements_due()):
        return ""
    size, needed = max(state.sizes), count(missing, "replacement")
    return (
        f"The latest cohort has lost patients who are not evaluable, and has {size - missing} "
        f"of its {size}. It needs {needed} at that dose before it may escalate."
    )


def _why_awaiting(state: TrialState, seen: Trials) -> str:
    assert seen.pending is not None
    pending, design = seen.pending.count.sum(), state.design
    if design.backfill is not None:
        return "The next decision waits until every patient of the main cohort is ascertained."
    if not traits(design).awaits_endpoints:
        who = "1 patient is" if pending == 1 else f"{pending} of the patients are"
        return f"This design decides on complete data, and {who} pending."
    names = [called(entry.patient) for entry in state.unresolved()]
    awaited = " and ".join(endpoint.title for endpoint in design.endpoints())
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return (
        f"This design decides on complete data, each patient's {awaited} included, and awaits "
        f"{'; '.join(names[:6])}{more}."
    )


def _why(
    state: TrialState, look: Look, decision: Decision, said_eliminated: bool, plain: bool
) -> list[str]:
    design, trials, stop = state.design, look.trials, decision.stop[0]
    if trials.allowed[0] == 0:
        if decision.waiting[0]:
            return ["No dose may be given, unless the pending patients' outcomes change that."]
        earlier = "" if state.trials.allowed[0] or said_eliminated else state.why_eliminated
        return [earlier, "No dose is left, so the trial stops with no MTD."]
    if ending := state.ending:
        why = _why_stopped(state, design.look(ending.trials), decision)
        return [f"The trial ended after cohort {ending.cohorts}. Then: {why}"]
    if stop == Stop.SAMPLE_SIZE:
        patients = f"{state.treated} patients are enrolled of {trials.plan.patients} planned"
        aim = traits(design).aim
        return [f"The sample size is reached: {patients}. Select the {aim} on complete data."]

    if (
        state.replacements_due()
        and (gives_a_dose(decision) & (decision.level == state.level)).all()
    ):
        return [_losses(state), _FEWER_EVALUABLE]
    sentences = _why_inserting(state, look, decision, plain)
    if sentences and decision.inserting[0]:
        return sentences
    if titrating(design, trials)[0] and trials.is_open(trials.level)[0]:
        return [_why_titrating(state, look, decision)]
    sentences += _why_moving(state, look, decision, said_eliminated, plain)
    if stop != Stop.RUNNING and (decision.stop == stop).all():
        ruled = stop_reasons(design.stopping, look, decision.level[:1])[0] == stop
        why = _why_stopped(state, look, decision) if ruled else _why_no_dose(state, look, decision)
        ends = "ends" if stop == Stop.EARLY else f"stops with no {traits(design).aim}"
        sentences.append(f"{why} So the trial {ends}.")
    return sentences


def _why_inserting(state: TrialState, look: Look, decision: Decision, plain: bool) -> list[str]:
    """Why a new dose is called for, if one is, and what comes of that."""
    rule, is_held = state.design.insertion, decision.held[0]
    if rule is None or not (
        decision.triggered[0] or (is_held and not np.isnan(rule.propose(look)[0]))
    ):
        return []
    why = _NONE_ON_TARGET if plain else explained(look, rule.explain)
    if decision.inserting[0]:
        return [why, f"So a new dose, {decision.new_dose[0]:.5g}, is inserted."]
    return [why] if is_held else [why, "That calls for a new dose, but none can be added there."]


def _why_no_dose(state: TrialState, look: Look, decision: Decision) -> str:
    """Why a trial stops although no stopping rule holds."""
    trials = look.trials
    open_levels = np.flatnonzero(trials.available[0]).tolist()
    if not open_levels:
        return "No dose is open."
    verb, wanted = "are" if open_levels[1:] else "is", decision.level[:1]
    still_open = f"{', '.join(map(state.name, open_levels))} {verb} open"
    if trials.is_open(wanted)[0] or not trials.is_under(wanted, np.array(open_levels)).all():
        return f"The rule finds no dose worth giving, although {still_open}."
    return (
        f"{state.name(trials.level[0], True)} may not be given, no lower dose is open, and the "
        f"rule would not go higher, although {still_open}."
    )


def _why_titrating(state: TrialState, look: Look, decision: Decision) -> str:
    if decision.waiting[0]:
        return "Titration waits until the latest patient has been followed in full."
    if decision.level[0] != look.trials.level[0]:
        return "There has been no DLT, so titration goes on a level higher."
    cause = "at the first DLT" if look.trials.y.any() else "at its last level"
    return f"Titration ends {cause}: fill the cohort at {state.name(decision.level[0])}."


def _why_moving(
    state: TrialState, look: Look, decision: Decision, said: bool, plain: bool
) -> list[str]:
    design, trials, here = state.design, look.trials, int(look.trials.level[0])
    sentences = []
    if trials.eliminated[0, here] and not trials.plan.two_drugs and trials.closed is None:
        sentences.append(f"The highest dose left is {state.name(trials.allowed[0] - 1)}.")
        if (decision.level == trials.allowed[0] - 1).all():
            return sentences
    if design.pending is None:
        why = explained(look, design.rule.explain_plainly if plain else design.rule.explain)
    else:
        account = (
            design.waiting.explain_verdict_plainly if plain else design.waiting.explain_verdict
        )
        why = explained(look, lambda look: account(look, design.rule))
    is_headed = not (plain or _compares_doses(design.rule.direction(), trials.plan))
    sentences.append(f"{state.name(here, True)}: {why}" if is_headed else why)
    if decision.held.any():
        return [*sentences, explained(look, design.waiting.explain)]
    if decision.waiting[0]:
        return [*sentences, "The rule waits for the pending patients."]
    if (backfill := design.backfill) is not None and (decision.move < decision.verdict).any():
        return [*sentences, explained(look, lambda look: backfill.explain(look, design.rule))]
    limits = (_why_limited(state, look, decision, at, said) for at in range(len(decision)))
    return [*sentences, *dict.fromkeys(limits)]


def _compares_doses(rule: DecisionRule, plan: TrialPlan) -> bool:
    """Whether a rule picks among the doses, as a model's does, and so names those that it means.

    One that moves by steps, or does not say how it moves, speaks of the current dose.
    """
    kinds = rule.kinds_of_move(plan)
    return "steps" not in kinds and kinds != DecisionRule.kinds_of_move(rule, plan)


def _why_limited(state: TrialState, look: Look, decision: Decision, at: int, said: bool) -> str:
    """Why an option is not at the level that the rule asked for."""
    design, trials = state.design, look.trials
    here, verdict, level = trials.level[0], decision.verdict[at], decision.level[at]
    wanted = here + verdict
    if verdict in (0, WAIT) or level == wanted or not trials.is_open(trials.level)[0]:
        return ""
    top = min(wanted, trials.size[0] - 1)
    if design.limit and verdict > 0 and trials.available[0, top] and not look.admissible[0, top]:
        return (
            f"That calls for a higher dose than the limit allows. {design.limit.describe(look.key)}"
        )
    if level != here:
        return ""
    if verdict > 0 and not trials.available[0, top]:
        if state.trials.eliminated[0, top] and not said:
            return f"That calls for a higher dose. {state.why_eliminated}"
        return "That calls for a higher dose, which may not be given."
    if decision.triggered[at] and not design.safety_first:
        return "The dose is held."
    return f"There is no {'higher' if verdict > 0 else 'lower'} dose."


def _why_stopped(state: TrialState, look: Look, decision: Decision) -> str:
    return explained(look, lambda look: state.design.stopping.explain(look, decision.level[:1]))


def reasons_for_selection(
    state: TrialState, look: Look, choice: Choice, level: int, stop: Stop
) -> tuple[str, str]:
    """Why the dose is selected, or none is: plainly, and in full."""
    design, trials, plain = state.design, look.trials, ""
    if not trials.enrolled.any():
        reason = "No patient has been treated."
    elif trials.allowed[0] == 0:
        reason = ""
    elif forbids_selection(np.array(stop)):
        cause = "for toxicity" if stop == Stop.TOXICITY else "with no dose left to give"
        reason = f"The design stops this trial {cause}, and then selects none."
    elif level < 0:
        reason = "No dose that is left qualifies."
    elif state.ending is not None:
        reason = (
            f"{state.name(level, True)} was chosen when the trial ended, after "
            f"cohort {state.ending.cohorts}. The figures here include the expansion."
        )
    else:
        plain = _why_selected(state, trials, choice, level)
        bound = "the target" if traits(design).aim == "MTD" else "the highest acceptable"
        reason = (
            f"{state.name(level, True)} has an estimated DLT rate of "
            f"{number(choice.estimates[0, level], 3)}, and {bound} is {trials.target:g}."
        )
    kept = state.trials
    barred = (kept.available & ~trials.available)[0]
    briefly = _closed_doses(state, barred)
    closed = (state.why_eliminated, state.why_removed, why_closed(design, kept, barred, _BARRED))
    rule = design.selection.describe(look.key) if trials.allowed[0] else ""
    summary = " ".join(filter(None, [plain or reason, *briefly]))
    return summary, " ".join(filter(None, [reason, *closed, rule]))


def _why_selected(state: TrialState, trials: Trials, choice: Choice, level: int) -> str:
    """The selected dose's counts and estimate, and why it is preferred."""
    estimates, target = choice.estimates[0], percent(trials.target)
    sentences = [_counts_at(state, trials, level)]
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


def _counts_at(state: TrialState, trials: Trials, level: int) -> str:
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


def _closed_doses(state: TrialState, barred: Array) -> list[str]:
    """A sentence for each kind of closed dose. `barred` marks those that are so at this look."""
    safety, eliminated, removed = (
        state.design.safety,
        state.trials.eliminated[0],
        state.trials.removed[0],
    )
    by_overdose = safety.overdose_bound() is not None and len([*safety.walk()]) == 1
    why = "the risk of an overdose rules out" if by_overdose else "the design rules out"
    fates = (
        (eliminated, "The safety rule has eliminated {} as too toxic."),
        (removed & ~eliminated, "The design has dropped {} for the rest of the trial."),
        (barred, f"On the present data, {why} {{}}."),
    )
    return [text.format(_named(state, mask)) for mask, text in fates if mask.any()]


def _named(state: TrialState, mask: Array) -> str:
    trials, levels = state.trials, np.flatnonzero(mask).tolist()
    if len(levels) == trials.size[0] > 1:
        return "every dose"
    if not trials.plan.two_drugs and 1 < len(levels) == trials.size[0] - levels[0]:
        return f"{state.name(levels[0])} and every higher dose"
    if len(levels) > _NAMED:
        return f"{len(levels)} of the doses"
    return listed([*map(state.name, levels)])

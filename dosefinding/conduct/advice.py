"""The next dose."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.components.safety import OverdoseControl, checked_risk
from dosefinding.conduct.explaining.about_doses import about_doses, widened
from dosefinding.conduct.explaining.cautions import about_renumbering, warn_of_own_counts
from dosefinding.conduct.explaining.reasons import reasons
from dosefinding.conduct.history.cohorts import is_short
from dosefinding.conduct.history.decisions import action_of, closed_as, gives_a_dose, merged
from dosefinding.conduct.history.notes import why_start_is_barred
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import by_level, dose_of, place_of, places_in
from dosefinding.conduct.records.timeline import Entry
from dosefinding.conduct.results.listing import record_of
from dosefinding.conduct.results.recommendation import Assignment, Density, Key, Recommendation
from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Moment
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import first_size, planned_size, with_cohort_whole
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, traits
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import bar, open_for_backfill
from dosefinding.designs.step import decide


def recommend(state: TrialState, seed: int | None = None) -> Recommendation:
    """The design's decision on a trial as it is known now. A seed draws among its options."""
    design, seen = state.design, state.today
    has_begun = bool(seen.enrolled.any())
    decision = merged(state.decision(seen), state.next_size()) if has_begun else _first(state)
    state = state.after_look(seen, decision, "")
    kept = closed_as(seen, state.trials)
    look = bar(design, state.look(with_cohort_whole(design, kept)))
    after = decision.take(np.arange(1)).apply(kept.replace(pending=None))
    chosen = _drawn(decision, seed, state.treated)
    fields = _next_cohort(state, seen, after, decision, chosen)
    if has_begun:
        with naming_the_plugin():
            fields["reason"] = reasons(state, seen, look, decision)
            fields |= _at_current_dose(design, look, after)
            fields["summary"] = reasons(state, seen, look, decision, plain=True)
        if fields["action"] != "stop":
            _warn_of_assumptions(state, seen, decision)
            fields |= _going_on(state, kept, decision.take(np.array([chosen or 0])))
        for level in {*decision.level[gives_a_dose(decision)].tolist()}:
            warn_of_own_counts(design, after, seen, level, "is advised")
    else:
        reason = f"No patient has been treated, and the trial starts at {state.name(state.level)}."
        fields |= {"summary": reason, "reason": reason, "current_level": None}
        if why := why_start_is_barred(design, seen.plan):
            warn(why)
    so_far = trial_so_far(state, seen, after, look)
    so_far["notes"] += tuple(_notes(state, seen, after))
    return Recommendation(seed=seed, **so_far, **fields)


def trial_so_far(state: TrialState, seen: Trials, after: Trials, look: Look) -> dict[str, Any]:
    """The fields that advice has in either stage. `after` has any dose that it inserts."""
    key = state.design.key(seen.target)
    return about_doses(state, after, look) | {
        "pending": by_level(after, widened(seen.enrolled - seen.ascertained, seen, after, 0)),
        "target_key": (key.low, key.high),
        "trial": record_of(state),
    }


def _next_cohort(
    state: TrialState, seen: Trials, after: Trials, decision: Decision, chosen: int | None
) -> dict[str, Any]:
    """The fields that say what to do, given the option that is chosen, if one is."""
    options = _options(state, decision, after)
    actions = [action_of(decision, seen, at) for at in range(len(decision))]
    given = options[chosen] if options and chosen is not None else Assignment(None, None, 0, 1)
    return {
        "action": "draw" if chosen is None and len({*actions}) > 1 else actions[chosen or 0],
        "level": given.level,
        "dose": given.dose,
        "size": given.size or None,
        "options": options,
        "cohort_size": planned_size(state.design, seen.plan, state.cohorts),
    }


def _going_on(state: TrialState, kept: Trials, option: Decision) -> dict[str, Any]:
    """The fields of advice that does not stop. `kept` has this look's eliminations."""
    if option.waiting[0]:
        fields: dict[str, Any] = {"wait_until": _end_of_wait(state)}
    else:
        fields = {"assumes_complete": _latest_is_unfinished(state)}
        kept = kept.replace(level=option.level)
    if state.design.backfill is not None:
        fields["backfill"] = places_in(kept, open_for_backfill(state.design, kept)[0])
    return fields


def _notes(state: TrialState, seen: Trials, after: Trials) -> Iterator[str]:
    yield from about_renumbering(state, after)
    if state.design.pending is None and (seen.enrolled > seen.ascertained)[0, state.level]:
        yield "The probabilities here leave out the patients who are pending."


def _first(state: TrialState) -> Decision:
    size = first_size(state.design, state.trials.plan)
    return Decision.staying(state.trials).replace(cohort_size=np.array([size]))


def _latest_is_unfinished(state: TrialState) -> bool:
    """Whether the latest cohort lacks patients who were never enrolled, and is not being filled."""
    is_short_of_some = bool(state.begun) and is_short(state, state.cohorts)
    return is_short_of_some and not state.replacements_due()


def _options(state: TrialState, decision: Decision, after: Trials) -> tuple[Assignment, ...]:
    going = gives_a_dose(decision)
    columns = (going, decision.level, decision.cohort_size, decision.chance)
    options = tuple(
        Assignment(place_of(after, level), dose_of(after, level), state.next_size(size), chance)
        if goes
        else Assignment(None, None, 0, chance)
        for goes, level, size, chance in zip(*(one.tolist() for one in columns), strict=True)
    )
    return options if going.any() else ()


def _drawn(decision: Decision, seed: int | None, treated: int) -> int | None:
    """One seed can serve a whole trial, since each number of patients gets its own draw."""
    if len(decision) == 1 or not gives_a_dose(decision).any():
        return 0
    if seed is None:
        return None
    uniform = np.random.default_rng([seed, treated]).random(1)
    return int(decision.drawn(np.zeros(1, int), uniform)[0])


def _at_current_dose(design: Design, look: Look, after: Trials) -> dict[str, Any]:
    """The fields on the current dose: its posterior, and what the rule compares that with."""
    trials, belief, rule = look.trials, look.here.belief, design.rule
    current = np.searchsorted(after.doses[0], trials.doses[0, trials.level[0]])
    boundaries = rule.rate_boundaries(look.key) or rule.direction().rate_boundaries(look.key)
    fields: dict[str, Any] = {
        "current_level": place_of(after, int(current)),
        "estimate": float(belief.mean[0]),
        "overdose_probability": float(1 - belief.cdf(look.target)[0]),
        "density": Density(belief),
        "checked": checked_risk(design.safety, look.here),
        "boundaries": tuple(boundaries.items()),
    }
    if (means := belief.posterior_mean) is not None:
        fields["posterior_mean"] = float(means[0])
    by_counts = boundaries or rule.defined_for() or not rule.reads_posterior()
    uses = {"move": not by_counts, "safety": isinstance(design.safety, OverdoseControl)}
    fields["posterior_used_for"] = tuple(name for name, used in uses.items() if used)
    if (weights := design.posterior.borrowing(trials)) is not None:
        fields["weights"] = by_level(after, widened(weights, trials, after, 0.0))
        fields |= {"pseudo_n": float(belief.n[0]), "pseudo_y": float(belief.y[0])}
    if intervals := rule.intervals(look.key) or rule.direction().intervals(look.key):
        edges, index = intervals
        best = int(belief.strongest(edges)[0])
        fields["keys"] = tuple(
            Key(round(edges[at], 12), round(edges[at + 1], 12), mass, at == index, at == best)
            for at, mass in enumerate(belief.masses(edges)[0].tolist())
        )
    return fields


def _end_of_wait(state: TrialState) -> Moment | None:
    """The first time at which, with no further DLT, the design stops waiting.

    A DLT ascertains its patient sooner, so it cannot make the wait longer. An overdue response
    has no such time.
    """
    line, design = state.timeline, state.design
    now = line.now + TOLERANCE
    late = state.unresolved() if traits(design).awaits_endpoints else []
    window = state.kinds.window
    if line.clock is None or line.on is None or any(e.start + max(window, 1) <= now for e in late):
        return None

    def uneventful(entry: Entry) -> Entry:
        """The patient if no further DLT or response comes."""
        known = entry.known if entry.known <= now else entry.start + 1
        answered = entry.answered if entry.answered <= now else entry.start + window
        is_timed = state.kinds.has_own_window and not state.kinds.numbers
        resolved = max(known, answered if is_timed else entry.start + window)
        return attrs.evolve(entry, outcome=0, known=known, answered=answered, resolved=resolved)

    entries = [uneventful(e) if e.known > now or e in late else e for e in state.entries]
    trials = state.today.replace(pending=None)
    supposed = state.replace(trials=trials, entries=tuple(entries), lost=())
    ends = {time for e in entries for time in (e.known, e.answered, e.resolved)}
    times = sorted(time for time in ends if now < time < math.inf)
    free = (time for time in times if not decide(design, supposed.seen(time)).waiting[0])
    return line.clock.moment(next(free, times[-1]), line.on)


def _warn_of_assumptions(state: TrialState, seen: Trials, decision: Decision) -> None:
    design = state.design
    if _latest_is_unfinished(state):
        warn(
            f"The latest cohort has {len(state.members(state.cohorts))} of the plan's "
            f"{max(state.sizes)} patients. This advice treats it as full: if it is not, "
            "finish it first."
        )
    if state.begun:
        return
    if decision.inserting[0]:
        warn(
            "Counts do not show which doses were inserted, so all are taken as planned ones. If "
            "one was inserted, give the history: the new dose and the limits on it may differ."
        )
    n, y = int(seen.enrolled[0, state.level]), int(seen.y[0, state.level])
    size = min(planned_size(design, seen.plan, 0), n)
    for dlts in range(max(size - (n - y), 0), min(size, y) + 1):
        supposed = decide(design, seen.replace(last_n=np.array([size]), last_y=np.array([dlts])))
        if set(supposed.level.tolist()) != set(decision.level.tolist()):
            warn(
                "This design's move depends on the latest cohort's own DLTs, which counts do not "
                "show, and here it could differ. Give the history, as outcomes or a patient file."
            )
            return

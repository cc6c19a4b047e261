"""The next dose, and the sentence behind it."""

from typing import Any

import attrs
import numpy as np

from dosefinding.components.safety import OverdoseControl, why_kept
from dosefinding.conduct.recommendation import Action, Key, Recommendation
from dosefinding.conduct.record import record_of
from dosefinding.conduct.replay import Standing, name_level, planned_size
from dosefinding.core.arrays import TOLERANCE
from dosefinding.core.ends import Stop
from dosefinding.core.errors import warn
from dosefinding.core.interfaces import WAIT
from dosefinding.core.look import Look
from dosefinding.core.patient import Moment
from dosefinding.core.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.opening import weighted
from dosefinding.designs.step import decide
from dosefinding.output.naming import relabelled

_CURVE_POINTS = 400


def action_of(decision: Decision, before: Trials, row: int = 0) -> Action:
    """What one trial's decision is called."""
    if decision.stop[row] != Stop.RUNNING:
        return "stop"
    if decision.waiting[row]:
        return "wait"
    if not np.isnan(decision.new_dose[row]):
        return "insert"
    change = decision.level[row] - before.level[row]
    return "escalate" if change > 0 else "deescalate" if change < 0 else "stay"


def recommend(standing: Standing) -> Recommendation:
    """The design's decision on a trial as it is known now."""
    design = standing.design
    seen = standing.seen(standing.timeline.now)
    begun = bool(seen.enrolled.any())
    action: Action = "stay"
    after, details = seen, {}
    first = name_level(design, seen, seen.level[0])
    reason = f"No patient has been treated, and the trial starts at {first}."
    slot = None
    if begun:
        decision = standing.decision(seen)
        action, after = action_of(decision, seen), decision.apply(seen.replace(pending=None))
        slot = int(decision.level[0]) if action == "insert" else None
        look = design.look(weighted(design, seen)).allowing(decision.allowed)
        standing = standing.allowing(seen, decision.allowed, "")
        details = _details(standing, look, slot)
        details["wait_until"] = _end_of_wait(standing) if action == "wait" else None
        fresh = bool(decision.allowed[0] < seen.allowed[0])
        reasons = _reasons(standing, look, decision, fresh)
        judged = standing.ending is None and (design.pending or seen.pending is None)
        if judged and seen.level[0] < decision.allowed[0]:
            reasons.append(why_kept(design.safety, look.here))
        reason = " ".join(filter(None, reasons))
        if fresh and seen.pending is not None:
            reason += (
                " From now on, give this day as an earlier look, so that the elimination holds."
            )
        if action != "stop":
            _warn_of_assumptions(standing, seen, decision)
    level = None if action in ("wait", "stop") else int(after.level[0])
    doses = tuple(after.doses[0].tolist()) if seen.plan.doses else None
    key, current = design.key(seen.target), int(seen.level[0])
    return Recommendation(
        action=action,
        level=None if level is None else level + 1,
        dose=None if level is None or doses is None else doses[level],
        eliminated=tuple(range(after.allowed[0] + 1, after.size[0] + 1)),
        reason=reason,
        current_level=current + 1 + (slot is not None and slot <= current) if begun else None,
        doses=doses,
        n=tuple(after.enrolled[0].tolist()),
        y=tuple(after.y[0].tolist()),
        pending=_by_level((seen.enrolled - seen.ascertained)[0].tolist(), slot),
        target_key=(key.low, key.high),
        trial=record_of(standing),
        **standing.stamp(),
        **details,
    )


def _by_level(values: list[Any], slot: int | None) -> tuple[Any, ...]:
    return tuple(values if slot is None else [*values[:slot], 0, *values[slot:]])


def _details(standing: Standing, look: Look, slot: int | None) -> dict[str, Any]:
    design, belief = standing.design, look.here.belief
    edges = tuple(np.linspace(0, 1, _CURVE_POINTS + 1).tolist())
    details: dict[str, Any] = {
        "estimate": float(belief.mean[0]),
        "overdose_probability": float(1 - belief.cdf(look.target)[0]),
        "density": tuple((belief.masses(edges)[0] * _CURVE_POINTS).tolist()),
        "boundaries": tuple(design.rule.rate_boundaries(look.key).items()),
    }
    by_counts = details["boundaries"] or design.rule.defined_for()
    uses = {"move": not by_counts, "safety": isinstance(design.safety, OverdoseControl)}
    details["posterior_used_for"] = tuple(name for name, used in uses.items() if used)
    if (weights := design.posterior.borrowing(look.trials)) is not None:
        details["weights"] = _by_level(weights[0].tolist(), slot)
        details |= {"pseudo_n": float(belief.n[0]), "pseudo_y": float(belief.y[0])}
    if intervals := design.rule.intervals(look.key):
        edges, index = intervals
        best = int(belief.strongest(edges)[0])
        details["keys"] = tuple(
            Key(round(edges[at], 12), round(edges[at + 1], 12), mass, at == index, at == best)
            for at, mass in enumerate(belief.masses(edges)[0].tolist())
        )
    return details


def _reasons(standing: Standing, look: Look, decision: Decision, fresh: bool) -> list[str]:
    design, trials = standing.design, look.trials
    here, stop, verdict = int(trials.level[0]), decision.stop[0], decision.verdict[0]
    inserting = not np.isnan(decision.new_dose[0])
    blocked = 0 < verdict != WAIT and here + verdict >= trials.allowed[0] < trials.size[0]
    left = here >= trials.allowed[0]
    reasons = [standing.why_eliminated if fresh or left else ""]
    if stop == Stop.TOXICITY:
        return [standing.why_eliminated, "No dose is left, so the trial stops with no MTD."]
    if ending := standing.ending:
        why = design.stopping.explain(design.look(ending.trials), decision.level)
        why = relabelled(why, trials.plan.labels)
        return [f"The trial ended after cohort {ending.cohorts}. Then: {why}"]
    if stop == Stop.SAMPLE_SIZE:
        patients = (
            f"{trials.enrolled.sum()} patients are enrolled of {trials.plan.patients} planned"
        )
        return [
            *reasons,
            f"The sample size is reached: {patients}. Select the MTD on complete data.",
        ]
    if design.pending is None and trials.pending is not None:
        count = trials.pending.count.sum()
        return [f"This design decides on complete data, and {count} of the patients are pending."]

    if decision.triggered[0] or (decision.held[0] and _would_insert(standing, look)):
        assert design.insertion is not None
        reasons.append(design.insertion.explain(look))
        if inserting:
            return [*reasons, f"So a new dose, {decision.new_dose[0]:.5g}, is inserted."]
        if not decision.held[0]:
            reasons.append("That calls for a new dose, but none can be added there.")
    if left:
        highest = name_level(design, trials, trials.allowed[0] - 1)
        reasons.append(f"The highest dose left is {highest}.")
    if not left or decision.level[0] < trials.allowed[0] - 1:
        explained = (
            design.rule.explain(look)
            if design.pending is None
            else design.waiting.explain_verdict(look, design.rule)
        )
        explained = relabelled(explained, trials.plan.labels)
        reasons.append(f"{name_level(design, trials, here, True)}: {explained}")
        if decision.held[0]:
            reasons.append(design.waiting.explain(look))
        elif decision.waiting[0]:
            reasons.append("The rule waits for the pending patients.")
        elif decision.level[0] == here and blocked:
            reasons += ["That calls for a higher dose.", "" if fresh else standing.why_eliminated]
        elif decision.level[0] == here and verdict not in (0, WAIT):
            end = "higher" if verdict > 0 else "lower"
            held_by_trigger = decision.triggered[0] and not design.safety_first
            reasons.append("The dose is held." if held_by_trigger else f"There is no {end} dose.")
    if stop == Stop.EARLY:
        why = relabelled(design.stopping.explain(look, decision.level), trials.plan.labels)
        reasons.append(f"{why} So the trial ends.")
    return reasons


def _would_insert(standing: Standing, look: Look) -> bool:
    rule = standing.design.insertion
    return rule is not None and not np.isnan(rule.propose(look)[0])


def _end_of_wait(standing: Standing) -> Moment:
    """The first time at which, with no further DLT, the design stops waiting.

    A DLT ascertains its patient sooner, so it cannot make the wait longer.
    """
    line = standing.timeline
    assert line.clock is not None and line.on is not None
    now = line.now + TOLERANCE
    entries = [
        attrs.evolve(e, patient=attrs.evolve(e.patient, dlt=False), known=e.start + 1)
        if e.known > now
        else e
        for e in standing.entries
    ]
    trials = standing.seen(line.now).replace(pending=None)
    supposed = attrs.evolve(standing, trials=trials, entries=tuple(entries))
    times = sorted(entry.known for entry in entries if entry.known > now)
    free = (time for time in times if not decide(standing.design, supposed.seen(time)).waiting[0])
    return line.clock.moment(next(free, times[-1]), line.on)


def _warn_of_assumptions(standing: Standing, seen: Trials, decision: Decision) -> None:
    design = standing.design
    if standing.entries:
        number = standing.entries[-1].patient.cohort
        assert isinstance(number, int)
        size = planned_size(design, seen.plan, number - 1)
        if seen.last_n[0] < size:
            warn(
                f"The latest cohort has {seen.last_n[0]} of the plan's {size} patients. This "
                "advice treats it as full: if it is not, finish it first."
                + " Replace patients who are not evaluable."
                * bool(standing.timeline.left_out)
            )
        return
    if not np.isnan(decision.new_dose[0]):
        warn(
            "Counts do not show which doses were inserted, so all are taken as planned ones. If "
            "one was inserted, give the history: the new dose and the limits on it may differ."
        )
    n, y = int(seen.enrolled[0, seen.level[0]]), int(seen.y[0, seen.level[0]])
    size = min(planned_size(design, seen.plan, 0), n)
    dlts = np.arange(max(size - (n - y), 0), min(size, y) + 1)
    supposed = seen.take(np.zeros(len(dlts), int)).replace(
        last_n=np.full(len(dlts), size), last_y=dlts
    )
    if (decide(design, supposed).level != decision.level[0]).any():
        warn(
            "This design's move depends on the latest cohort's own DLTs, which counts do not show, "
            "and here it could differ. Give the history, as outcomes or a patient file."
        )

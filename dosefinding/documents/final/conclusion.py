"""How a trial ended, and how far its record supports the dose that its design selects."""

from collections.abc import Iterator

import attrs

from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.documents.minutes import Minutes
from dosefinding.documents.names import aim_in_full
from dosefinding.output.doses import Doses
from dosefinding.output.naming import listed


@attrs.frozen
class Conclusion:
    """A report's finding, and the sentences that qualify it.

    It `is_final` only if a meeting ended the trial on the design's advice, that advice still holds,
    and every outcome is known.
    """

    finding: str
    grounds: str
    is_final: bool = False


def conclusion(
    minutes: Minutes, advice: Recommendation, selection: MtdEstimate | None, doses: Doses
) -> Conclusion:
    """What can be said of the trial. There is no `selection` while an outcome is awaited."""
    finding, why = _ending(minutes, advice)
    grounds = [why, *_since_the_last_meeting(minutes, advice)]
    if overrides := [str(one.number) for one in minutes.meetings[:-1] if one.is_override]:
        which = f"meeting{'s' if overrides[1:] else ''} {listed(overrides)}"
        grounds.append(f"The committee overrode the design's advice earlier, at {which}.")
    if selection is None:
        grounds.append(
            "Some patients are still being followed or await a result, and a dose is selected only "
            "once every outcome is known."
        )
        finding = finding or "Enrolment has ended, but follow-up is not complete"
        return Conclusion(f"{finding}. No dose can be selected yet.", " ".join(grounds))
    if not finding:
        return Conclusion(_selected(selection, doses), " ".join(grounds), is_final=True)
    if selection.level is None:
        grounds.append("On these data, the design's rule for selection gives no dose.")
    else:
        grounds.append(
            f"On these data, the design's rule for selection gives {doses.name(selection.level)}. "
            "That is provisional, and is not a selection that the record supports."
        )
    return Conclusion(f"{finding}. The record establishes no dose.", " ".join(grounds))


def _selected(selection: MtdEstimate, doses: Doses) -> str:
    aim = aim_in_full(selection.aim)
    if selection.level is None:
        return f"The trial ended with no {aim}."
    name = doses.name(selection.level)
    if selection.mtd_reached is False:
        return f"The {aim} was not reached. The trial selects {name}, the highest {doses.noun}."
    return f"The {aim} is {name}."


def _ending(minutes: Minutes, advice: Recommendation) -> tuple[str, str]:
    """What keeps the trial from having ended as designed, if anything does; and how it stands."""
    last, unfinished = minutes.course.last, "The trial has not ended"
    if last is None:
        return "No meeting has been recorded", "The record holds the design, and no decision."
    at, stops = f"At meeting {last.number}, on {last.date}", advice.action == "stop"
    decided = f'{at}, the committee decided "{last.decision}".'
    if last.decision != "Stop":
        if not stops:
            return unfinished, f"{decided} The design does not end the trial on these data."
        if minutes.meeting_on(advice) is not None:
            return unfinished, f"{decided} That was against the design's advice, which was to stop."
        why = f"{decided} On these data the design ends the trial, but no meeting has decided so."
        return "No meeting has ended the trial", why
    if last.is_override:
        why = f"{at}, the design's advice was \"{last.advice}\". The committee's reason for "
        why += f"stopping was: {last.because.rstrip('.')}."
        terms = minutes.course.terms
        if terms.plan.cohorts is None and not terms.design.stopping.own_schedule(terms.plan):
            why += " The plan had no sample size at which the design would have ended the trial."
        return "The committee stopped the trial against the design's advice", why
    why = f"{at}, the committee stopped the trial, as the design advised."
    if not stops:
        finding = "The trial was stopped, but the design would now go on"
        return finding, f'{why} Its advice is now "{advice.headline}".'
    if len(advice.trial.patients) + len(advice.trial.left_out) > len(last.patients):
        return "Patients have been added since the trial was stopped", why
    if minutes.course.is_amended:
        return "The record has been amended since the trial was stopped", why
    return "", why


def _since_the_last_meeting(minutes: Minutes, advice: Recommendation) -> Iterator[str]:
    if minutes.course.last is None:
        return
    if minutes.course.is_amended:
        yield "No meeting has been held since the last amendment."
    if advice.changes != (UNCHANGED,):
        yield (
            "The data have changed since that meeting. This report uses the changed data, which no "
            "meeting has reviewed."
        )

"""How the designs of a comparison differ, in sentences that claim no more than the figures show."""

import attrs

from dosefinding.output.naming import listed
from dosefinding.output.page import number
from dosefinding.studies.results.display import aim_of, is_exact
from dosefinding.studies.results.places import without_a_right_dose
from dosefinding.studies.results.result import Z95
from dosefinding.studies.results.result_set import ResultSet

_NAMED = 3
_FEWEST_TRIALS = 100
"""With fewer simulated trials, a standard error is itself too rough to judge a difference by."""


@attrs.frozen
class _Topic:
    """A metric in words. `does` takes its value, and `unit` and `better` follow a difference."""

    metric: str
    noun: str
    does: str
    unit: str
    better: str
    digits: int = 1


def _selects_rightly(comparison: ResultSet) -> str:
    results = comparison.of_design(comparison.designs[0])
    lacking, right = without_a_right_dose(results), f"selects the true {aim_of(comparison)}"
    if len(lacking) == len(results):
        right = "correctly selects no dose"
    elif lacking:
        right += ", or no dose where there is none,"
    return f"{right} in {{}}% of trials"


def _topics(comparison: ResultSet) -> list[_Topic]:
    """One metric of accuracy, one of safety, and the duration if there is one."""
    accuracy = _Topic("pcs", "correct selection", _selects_rightly(comparison), " points", "more")
    if "insertions" in comparison.metrics:
        near = "selects a dose within the target key in {}% of trials"
        accuracy = _Topic("selected_in_key", "selection near the target", near, " points", "more")
    overdoses = "overdoses {} patients in an average trial"
    takes = f"takes {{}} {comparison.time_unit or 'units of time'} on average"
    topics = [
        accuracy,
        _Topic("overdosed_patients", "the number of patients overdosed", overdoses, "", "fewer", 2),
        _Topic("duration", "duration", takes, "", "fewer"),
    ]
    return [topic for topic in topics if topic.metric in comparison.metrics]


def findings(comparison: ResultSet) -> list[str]:
    """A paragraph on which design leads in each main metric. There is none for a single design."""
    if len(comparison.designs) < 2:
        return []
    if not is_exact(comparison) and comparison.study["trials"] < _FEWEST_TRIALS:
        return [f"Fewer than {_FEWEST_TRIALS} simulated trials cannot tell the designs apart."]
    sentences = [_finding(comparison, topic) for topic in _topics(comparison)]
    if any("±" in sentence for sentence in sentences):
        sentences.append("Each ± gives the 95% limits of a difference's simulation error.")
    return [" ".join(filter(None, sentences))]


def _finding(comparison: ResultSet, topic: _Topic) -> str:
    means = {name: comparison.mean(name, topic.metric)[0] for name in comparison.designs}
    sign = 1 if topic.better == "more" else -1
    scores = {name: sign * mean for name, mean in means.items() if mean is not None}
    if len(scores) < 2:
        return ""
    best, *others = sorted(scores, key=lambda name: -scores[name])
    leads, level, unclear = dict[str, str](), list[str](), list[str]()
    for other in others:
        change, error = comparison.mean(best, topic.metric, other)
        lead = sign * (change or 0)
        if error is None or (error > 0 and lead <= Z95 * error):
            unclear.append(other)
        elif round(lead, topic.digits) <= 0:
            level.append(other)
        else:
            leads[other] = number(lead, topic.digits)
            if error:
                leads[other] += f" ± {number(max(Z95 * error, 0.1**topic.digits), topic.digits)}"
    if not leads:
        if unclear:
            return f"In {topic.noun}, no design leads by more than the simulation error."
        return (
            f"In {topic.noun}, the designs differ by less than {0.1**topic.digits:g}{topic.unit}."
        )
    text = f"{best} {topic.does.format(number(means[best], topic.digits))}, {_ahead(leads, topic)}."
    if level:
        text += f" It is level with {listed(level)}."
    if unclear:
        text += f" Its difference from {listed(unclear)} is within the simulation error."
    return text


def _ahead(leads: dict[str, str], topic: _Topic) -> str:
    """The leader's margins, the smallest first."""
    (nearest, least), *rest = leads.items()
    first = f"{least}{topic.unit} {topic.better} than {nearest}"
    if len(leads) > _NAMED:
        return f"{first}, and is further ahead of {len(rest)} others"
    return listed([first, *(f"{lead} {topic.better} than {name}" for name, lead in rest)])

"""What a reader is told of the scenarios in which no dose is right."""

from collections.abc import Sequence

from dosefinding.output.naming import listed
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Result

_NAMED = 5


def without_a_right_dose(results: Sequence[Result]) -> list[Result]:
    """Those of one design's results whose scenario has no true MTD, or no true OBD."""
    return [result for result in results if not Places.of(result).right]


def how_they_count(results: Sequence[Result]) -> str:
    """A note on those scenarios, given one design's results. It is empty if there is none."""
    if not (lacking := without_a_right_dose(results)):
        return ""
    aim, names = Places.of(lacking[0]).aim, [f'"{result.scenario}"' for result in lacking]
    if len(lacking) == len(results):
        which = "This scenario has" if len(results) == 1 else "These scenarios have"
    elif len(names) > _NAMED:
        which = f"{len(names):,} scenarios, such as {listed(names[:_NAMED])}, have"
    else:
        which = f"Scenarios {listed(names)} have" if names[1:] else f"Scenario {names[0]} has"
    counts = f"No patient counts as treated at the {aim}"
    if aim == "MTD":
        counts += ", and every patient counts as above it"
    text = (
        f"{which} no true {aim}, since no dose is {'safe' if aim == 'MTD' else 'acceptable'}. "
        f"There, the correct selection is to select no dose. {counts}."
    )
    return text if len(lacking) == len(results) else f"{text} The means include those figures."

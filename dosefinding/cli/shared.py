"""The options that several commands share, and what is built from them."""

from dosefinding.cli.parsing import Given, flags_of, pick, repeated, required
from dosefinding.components.outcomes import TimeToEvent
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.options import Declared
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.lookup import split_settings
from dosefinding.designs.user_code import IN_FILE, running_code
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.results.timing import build_outcomes
from dosefinding.studies.running.workers import Workers

DESIGN = repeated("A design, such as skbd:k_lower=0.1, a saved one, or file.py:object.", "NAME")
PLAN = "The plan", flags_of(TrialPlan)
ENGINE = "Computing", flags_of(StudyOptions) | flags_of(Workers)
TIMING = (
    "Late outcomes",
    flags_of(TimeToEvent) | {"outcome_model": Declared("A plugin's model, with settings.", "NAME")},
)


def designs_of(given: Given) -> list[str]:
    """The designs, of which there must be one at least."""
    return list(required(given, "design", "--design boin"))


def design_of(given: Given) -> str:
    """The design of a command that takes just one. A second must not replace it in silence."""
    designs = designs_of(given)
    if len(designs) > 1:
        raise InputError(f"design is given {len(designs)} times: this command takes one.", "design")
    return designs[0]


def plan_of(given: Given) -> TrialPlan:
    """The plan."""
    return TrialPlan(**pick(given, *PLAN[1]))


def engine_of(given: Given) -> Given:
    """How to evaluate, as keyword arguments of `compare`."""
    return pick(given, *ENGINE[1])


def outcomes_of(given: Given) -> OutcomeModel | None:
    """The outcome model, or None for instant outcomes."""
    settings = pick(given, *TIMING[1])
    if not settings:
        return None
    for needed in ("window", "accrual"):
        if needed not in settings and "outcome_model" not in settings:
            raise InputError(
                f"{needed} is missing: late outcomes need the assessment window and the arrivals "
                "per unit of time, such as --window 3 --accrual 2.",
                needed,
            )
    wanted = settings.pop("outcome_model", "") or "time-to-event"
    name, _, typed = wanted.partition(":")
    if found := IN_FILE.fullmatch(wanted):
        name, typed = f"{found['path']}:{found['object']}", found["settings"] or ""
    with running_code():
        return build_outcomes({**settings, **split_settings(typed), "name": name})

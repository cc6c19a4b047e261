"""Typing, choosing, uploading or drawing scenarios."""

from collections.abc import Callable, Sequence
from functools import partial

from dosefinding import (
    InputError,
    Scenario,
    Study,
    TrialPlan,
    get_scenarios,
    random_scenarios,
    read_scenarios,
    registered,
)
from dosefinding.app import limits
from dosefinding.app.form import Form
from dosefinding.core.settings import Bounds, checked
from dosefinding.studies.scenarios import SEEDS

Scenarios = Callable[[], Sequence[Scenario]]
"""What gives the scenarios. Drawing them can take time, so that waits for the work."""

_SOURCES = {"typed": "Typed", "set": "A published set", "file": "A file", "random": "Random"}


def read_source(form: Form, plan: TrialPlan | None, loaded: Study | None) -> Scenarios:
    """The scenarios. They are not to be asked for if the form has an error."""
    sources = _SOURCES | ({"study": "Those of the study file"} if loaded else {})
    help = "The true DLT rates under which the designs are judged."
    source = form.choice("source", "Scenarios from", help, sources, "typed")
    form.aliases["scenarios"] = "source"
    found: Sequence[Scenario] = ()
    if source == "random":
        return _random(form, plan)
    if source == "study" and loaded:
        found = loaded.scenarios
    elif source == "set":
        names = {e.name: f"{e.name}: {e.summary.rstrip('.')}" for e in registered("scenarios")}
        help = "A set's own targets and doses come before those of the trial."
        found = get_scenarios(form.choice("set", "Set", help, names, "yan2017"))
    elif source == "file":
        help = "CSV or xlsx, with the header scenario, target, d1, d2 and so on."
        if upload := form.upload("scenarios", "Scenario file", help):
            with form.checking("scenarios"):
                found = upload.read(read_scenarios)
    else:
        help = "A scenario on each line, lowest dose first. A name and a colon may come before."
        text = form.lines("truth", "True DLT rates", help, "0.01, 0.12, 0.30, 0.41, 0.55")
        form.aliases["scenarios"] = "truth"
        with form.checking("truth"):
            found = typed_scenarios(text)
    return lambda: found


def typed_scenarios(text: str) -> tuple[Scenario, ...]:
    """The scenarios in lines such as `steep: 0.1, 0.3, 0.6`."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise InputError("This is blank: give true rates, such as 0.1, 0.3, 0.5.")
    limits.at_most("scenarios", len(lines), limits.SCENARIOS, "scenarios")
    scenarios = []
    for number, line in lines:
        name, _, rates = line.rpartition(":")
        try:
            scenarios.append(Scenario(checked("truth", rates, tuple[float, ...]), name.strip()))
        except InputError as error:
            raise InputError(f"Line {number}: {error}") from None
    return tuple(scenarios)


def _random(form: Form, plan: TrialPlan | None) -> Scenarios:
    with form.group("row"):
        help, most = f"Up to {limits.SCENARIOS:,}.", Bounds(at_least=1, at_most=limits.SCENARIOS)
        count = form.value("draw.random", "Number of scenarios", help, int, 100, most)
        help = "The same seed draws the same scenarios."
        seed = form.value("draw.seed", "Scenario seed", help, int, 0, SEEDS)
    levels = len(plan.grid) if plan and (plan.doses or plan.levels) else None
    if levels is None:
        help, most = "Doses in each scenario.", Bounds(at_least=1, at_most=limits.LEVELS)
        levels = form.value("draw.levels", "Levels to draw", help, int, 5, most)
        form.aliases["levels"] = "draw.levels"
    help = "Draw them as the paper's tables did, which favours a low MTD."
    published = form.value("draw.as_published", "Draw as published", help, bool, False)
    if plan is not None and not form.errors:
        with form.checking("source", form.aliases):
            limits.at_most("levels", levels, limits.LEVELS, "levels")
            shape = {"levels": levels, "seed": seed, "as_published": published}
            return partial(random_scenarios, count, target=plan.required_target(), **shape)
    return tuple

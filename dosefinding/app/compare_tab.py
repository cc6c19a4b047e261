"""The Compare tab's form, and running its study."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import attrs
from htmltools import TagChild, tags

from dosefinding import Design, OutcomeModel, Study, TimeToEvent, run_study
from dosefinding.api.comparing import make_study
from dosefinding.app import limits
from dosefinding.app.compare_results import results
from dosefinding.app.design_form import read_design
from dosefinding.app.form import Button, Form
from dosefinding.app.loading import uploaded_study, values_of
from dosefinding.app.output import Output, Work, card
from dosefinding.app.plan_form import read_fields, read_plan
from dosefinding.app.scenario_form import read_source
from dosefinding.core.settings import Bounds
from dosefinding.studies.scenarios import SEEDS

_SLOTS = [f"d{number}" for number in range(1, limits.DESIGNS + 1)]
_FIRST = {"d1": "keyboard", "d2": "skbd"}
_TIMINGS = {"instant": "Before the next cohort", "late": "Late, within a window"}
_UNASKED_TRIALS = 4_000_000


def read(form: Form) -> Work | None:
    """Lay out and read the form."""
    loaded = _load(form)
    designs = _read_designs(form, loaded)
    plan = read_plan(form, {"target": 0.3, "cohorts": 10})
    with form.group("section", "Scenarios"):
        scenarios = read_source(form, plan, loaded)
    with form.group("section", "Late onset"):
        outcomes = _read_outcomes(form, loaded)
    options = _read_options(form)
    with form.group("section", "Study file"):
        help = "Fills in this form from a TOML file, such as one downloaded here."
        form.upload("study", "Load a study", help, needed=False)
        form.add(limits.STUDY_SIZE)
    waiting = [design.name for design in designs if design.pending is not None]
    if waiting and form.fields["timing"].text == "instant":
        form.errors["timing"] = (
            f"{waiting[0]} decides while patients are pending: choose late outcomes."
        )

    def study() -> Study:
        made = make_study(designs, plan, scenarios(), outcomes=outcomes, **options)
        if loaded and form.values.get("source") == "study":
            made = attrs.evolve(made, sources=loaded.sources)
        limits.check_study(made)
        return made

    return partial(_run, study, form.action)


def _load(form: Form) -> Study | None:
    """The uploaded study, if it is new or still in use. A new one replaces the form's values."""
    values, upload = form.values, form.files.get("study")
    is_new = values.get("study") != "loaded"
    in_use = "study" in (values.get("source"), values.get("timing")) or any(
        values.get(f"{slot}.design") == "" for slot in _SLOTS
    )
    if upload and (is_new or in_use):
        with form.checking("study"):
            study = uploaded_study(upload)
            if is_new:
                form.values = values_of(study) | {"study": "loaded"}
            return study
    return None


def _read_designs(form: Form, loaded: Study | None) -> list[Design]:
    listed = form.values.get("designs", "").split()
    slots = [slot for slot in dict.fromkeys(listed) if slot in _SLOTS] or list(_FIRST)
    given = dict(zip(_SLOTS, loaded.designs if loaded else (), strict=False))
    designs = []
    with form.group("section", "Designs"):
        for number, slot in enumerate(slots, 1):
            with form.group("box", f"Design {number}" + ", the baseline" * (number == 1), slot):
                own = given.get(slot) if form.values.get(f"{slot}.design") == "" else None
                design = read_design(form, slot, _FIRST.get(slot, "boin"), True, own).design
                designs += [] if design is None else [design]
                if others := " ".join(one for one in slots if one != slot):
                    form.add(Button(f"{slot}.remove", "Remove", {"designs": others}))
        if free := [slot for slot in _SLOTS if slot not in slots]:
            form.add(Button("add", "Add a design", {"designs": " ".join([*slots, free[0]])}))
    return designs


def _read_outcomes(form: Form, loaded: Study | None) -> OutcomeModel | None:
    own = loaded is not None and loaded.timed and type(loaded.outcomes) is not TimeToEvent
    timings = _TIMINGS | ({"study": "As in the study file"} if own else {})
    help = "Late outcomes add each trial's duration, and are needed by the TITE designs."
    timing = form.choice("timing", "Outcomes are known", help, timings, "instant")
    if timing != "late":
        return loaded.outcomes if loaded and timing == "study" else None
    with form.group("row"):
        names, example = attrs.fields_dict(TimeToEvent), {"window": 3.0, "accrual": 2.0}
        values = read_fields(form, TimeToEvent, "late", names, example)
    if not any(key.startswith("late.") for key in form.errors):
        with form.checking("timing", form.aliases):
            return TimeToEvent(**values)
    return None


def _read_options(form: Form) -> dict[str, Any]:
    options: dict[str, Any] = {}

    def read(
        name: str, label: str, help: str, hint: Any, default: Any, bounds: Bounds | None = None
    ) -> None:
        if (value := form.value(f"run.{name}", label, help, hint, default, bounds)) is not None:
            options[name] = value

    with form.group("section", "Computation"):
        help = "auto is exact where that is quick, and simulates elsewhere."
        read("method", "Method", help, Literal["auto", "simulate"], "auto")
        with form.group("row"):
            most = Bounds(at_least=1, at_most=limits.TRIALS)
            read("trials", "Trials", "For each scenario, if simulated.", int, 10_000, most)
            read("seed", "Seed", "Fixes the simulated patients.", int, 0, SEEDS)
        with form.group("fold", "More options"):
            help = "How far above the target a true rate must be to count as an overdose."
            read("margin", "Overdose margin", help, float, 0.05, Bounds(at_least=0, below=1))
            help = "An inserted dose's true rate is on the curve, or is assumed to be the target."
            read(
                "inserted_truth", "Inserted dose's rate", help, Literal["curve", "target"], "curve"
            )
            help = "Names of metrics to show too, such as sample_size, total_dlts."
            read("metrics", "Further metrics", help, tuple[str, ...] | None, None)
            read("title", "Title", "The heading of the report.", str | None, None)
    form.aliases["metric"] = "run.metrics"
    return options


def _run(make: Callable[[], Study], action: str, out: Output) -> TagChild:
    """Small exact studies follow the inputs. Others wait to be asked for, and for their turn."""
    if action == "cancel":
        return _offer("Cancelled", "The run was stopped, and has no results.")
    study = make()
    designs, scenarios = len(study.designs), len(study.scenarios)
    simulated = study.method == "simulate" or any(map(study.why_not_exact, study.designs))
    if simulated or designs * scenarios * study.trials > _UNASKED_TRIALS:
        if action != "run":
            size = f"Designs: {designs}. Scenarios: {scenarios:,}."
            trials = f" Simulated trials of each: {study.trials:,}." * simulated
            return _offer("Ready to run", f"{size}{trials} This may take a while.")
        out.queue()
    out.progress(0)
    return results(run_study(study, progress=out.progress), out)


def _offer(title: str, text: str) -> TagChild:
    run = tags.button("Run", {"data-action": "run"}, type="button", class_="primary")
    return card(title, tags.p(text), run)

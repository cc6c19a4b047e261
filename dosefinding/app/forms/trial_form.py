"""The one trial that all tabs share. Its inputs' keys start with `plan.`, `window.` or `d1.`."""

from dosefinding import TrialPlan
from dosefinding.app.forms import record_file, templates
from dosefinding.app.forms.design_form import read_design
from dosefinding.app.forms.form import Form, options_in
from dosefinding.app.forms.loading import ADDED, load
from dosefinding.app.forms.trial import UNITS, Trial, Window

_EXAMPLE = {"target": 0.3, "doses": (5, 15, 25, 35, 45), "unit": "mg", "cohorts": 10, "start": None}
_PLACED = (*_EXAMPLE, "levels", "cohort_size", "labels", "doses_b", *ADDED)
"""The options that have a place of their own. Any other goes in the first fold."""


def read_trial(form: Form, folded: bool = True) -> Trial | None:
    """The trial, or None after an error."""
    load(form)
    with form.group("section", "Trial, shared by all tabs", "shared") as section:
        if (trial := record_file.recorded_trial(form)) is not None:
            form.errors.pop("load", None)  # A file that was refused has no effect, and no input.
            form.add(trial.in_words())
            form.add(
                "The record fixes the design and the plan. To change them, amend or close it in "
                "the Conduct tab."
            )
            return trial
        if record_file.KEY in form.errors:
            record_file.offer_upload(form)
        with form.group("fold", "Load a file"):
            help = "A saved trial or a study file replaces all that is entered, patients too."
            form.upload("load", "Load a trial or a study", help, templates.study(), False)
        with form.group("fold" if folded else "plain", "Change the trial", "trial"):
            plan, window = _read_plan(form)
            form.aliases["design"] = "d1.design"
            design = read_design(form, "d1", "skbd")
    trial = Trial(plan, window, design) if plan and window and design else None
    if folded:
        section.items.insert(0, trial.in_words() if trial else "It needs a correction.")
    return trial


def _read_plan(form: Form) -> tuple[TrialPlan | None, Window | None]:
    texts = {}

    def read(*names: str) -> None:
        texts.update(form.fields_of(TrialPlan, "plan", *names, **_EXAMPLE))

    read("doses")
    with form.group("row"):
        if "doses" in texts or form.values.get("plan.unit"):
            read("unit")
        if "doses" not in texts:
            read("levels")
        read("target", "cohorts", "cohort_size")
        length = form.fields_of(Window, "window", "window", window=28)
        help = "Dates in a patient file need days or weeks."
        unit = form.choice("window.unit", "Window's unit", help, UNITS, "days")
        length |= form.fields_of(Window, "window", "response_window")
    with form.group("fold", "Labels, starting level and scale"):
        read("labels")
        help = (
            "Its number or label, or a cell such as 1.2. If blank, the lowest that is not negative."
        )
        if start := form.text("plan.start", "Starting level", help):
            texts["start"] = start
        read(*options_in(TrialPlan, *_PLACED))
        read(*(name for name in ADDED if f"plan.{name}" in form.values))
    with form.group("fold", "A second drug"):
        read("doses_b", "unit_b")
    form.aliases.setdefault("levels", "plan.doses")
    plan = form.build(TrialPlan, "plan", texts)
    return plan, form.build(Window, "window", length | {"unit": unit})

"""A trial as the app knows it: a plan, a window and a design."""

import attrs

from dosefinding import Design, TimeToEvent, TrialPlan, setting
from dosefinding.app.forms.form import as_text, options_in

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
UNITS = {unit: unit for unit in DAYS} | {"": "not stated"}
LATE_SETTINGS = options_in(TimeToEvent, "window", "accrual")
WINDOW_COMMENT = "# DLT assessment window: "
"""Opens a study file whose own keys cannot hold the window, as with instant outcomes."""


@attrs.frozen
class Window:
    """The DLT assessment window. Its unit is empty if it is not stated."""

    window: float | None = setting(None, "How long DLTs are assessed.", above=0)
    unit: str = ""

    @property
    def text(self) -> str | None:
        """The window as the API takes it, such as "28 days"."""
        return None if self.window is None else f"{as_text(self.window)} {self.unit}".strip()


@attrs.frozen
class Trial:
    """What is entered once, and used by every tab."""

    plan: TrialPlan
    window: Window
    design: Design

    def in_words(self) -> str:
        """All of it in a sentence, so that nothing in a closed fold is out of sight."""
        plan = self.plan
        drugs = [(plan.doses, plan.unit), (plan.doses_b, plan.unit_b)]
        doses = " with ".join(f"{as_text(one)} {unit or ''}".strip() for one, unit in drugs if one)
        known = plan.doses or plan.levels
        sizes = f"cohorts of {as_text(plan.cohort_size)}"
        facts = [
            self.design.name,
            plan.target and f"target {plan.target:g}",
            f"doses {doses}" if doses else known and f"{'×'.join(map(str, plan.shape))} levels",
            plan.log_doses and "log scale",
            plan.labels and f"labels {as_text(plan.labels)}",
            known and f"start at {plan.name_of(plan.flat_level('start', plan.start))}",
            f"{plan.cohorts} {sizes}" if plan.cohorts else sizes,
            self.window.text and f"window {self.window.text}",
        ]
        return "; ".join(str(fact) for fact in facts if fact) + "."

"""A trial as the app knows it: a plan, a window and a design."""

import attrs

from dosefinding import Design, Record, TimeToEvent, TrialPlan, setting
from dosefinding.app.forms.form import as_text, options_in

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
UNITS = {unit: unit for unit in DAYS} | {"": "not stated"}
LATE_SETTINGS = options_in(TimeToEvent, "window", "accrual", "response_window")
WINDOW_COMMENT = "# DLT assessment window: "
"""Opens a study file whose own keys cannot hold the window, as with instant outcomes."""
RESPONSE_COMMENT = "# Response window: "
"""The line after it, for a response's own window."""


@attrs.frozen
class Window:
    """The DLT assessment window, and any of a response. Their unit is empty if it is not stated."""

    window: float | None = setting(None, "How long DLTs are assessed.", above=0)
    unit: str = ""
    response_window: float | None = setting(
        None, "How long a response is assessed, in the same unit. If blank, as long.", above=0
    )

    @property
    def text(self) -> str | None:
        """The window as the API takes it, such as "28 days"."""
        return self._with_unit(self.window)

    @property
    def response_text(self) -> str | None:
        """The same for the response's own window."""
        return self._with_unit(self.response_window)

    def _with_unit(self, length: float | None) -> str | None:
        return None if length is None else f"{as_text(length)} {self.unit}".strip()


@attrs.frozen
class Trial:
    """What is entered once, and used by every tab. If it has a `record`, that fixes the rest."""

    plan: TrialPlan
    window: Window
    design: Design
    record: Record | None = None

    @property
    def response_window(self) -> str | None:
        """The response window, if the design reads anything that is assessed over it."""
        is_read = any(one.kind == "binary" for one in self.design.endpoints())
        return self.window.response_text if is_read else None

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
            plan.added and f"added by amendment {as_text(plan.added)}",
            plan.added_b and f"added for the second drug {as_text(plan.added_b)}",
            plan.log_doses and "log scale",
            plan.labels and f"labels {as_text(plan.labels)}",
            known and f"start at {plan.name_of(plan.flat_level('start', plan.start))}",
            f"{plan.cohorts} {sizes}" if plan.cohorts else sizes,
            self.window.text and f"window {self.window.text}",
            self.window.response_text and f"response window {self.window.response_text}",
        ]
        return "; ".join(str(fact) for fact in facts if fact) + "."

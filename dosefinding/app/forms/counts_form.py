"""A trial so far, as counts by dose."""

from typing import Any

from dosefinding import Counts, InputError, TrialPlan
from dosefinding.app.forms.form import Form
from dosefinding.app.forms.wording import label_of


def read_counts(
    form: Form, prefix: str, plan: TrialPlan | None, needed: bool, responses: bool = False
) -> Counts | None:
    """The counts, or None if there are none or after an error."""
    help = "At each level, as in 3,6,0."
    if plan is not None and plan.two_drugs:
        help = "A row for each dose of the first drug, as in 3,3; 6,0."
    names = ("n", "y", "responses", "both") if responses else ("n", "y")
    with form.group("row"):
        texts = {name: form.text(f"{prefix}.{name}", label_of(name), help) for name in names}
    if not needed and not any(texts.values()):
        return None
    help = "The latest cohort's: its number or label, or a cell such as 2.1."
    level = form.text(f"{prefix}.level", "Current level", help)
    form.aliases |= {name: f"{prefix}.{name}" for name in (*names, "level")}
    if plan is None:
        return None

    def counts(**given: Any) -> Counts:
        for name in ("n", "y"):
            if name not in given:
                raise InputError("This is blank: give a count for each level.", name)
        return Counts(level=plan.level_of("level", level), **given)

    return form.build(counts, prefix, {name: text for name, text in texts.items() if text})

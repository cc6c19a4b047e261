"""A file to start from, for each kind of upload."""

from dosefinding import Design, TrialPlan, decision_table
from dosefinding.app.forms.form import Link, as_text
from dosefinding.app.forms.trial import Trial

_STUDY = """\
title = "Three designs on two scenarios"
designs = ["boin", "skbd:k_lower=0.1", "3+3"]
scenarios = [
  { name = "shallow", truth = [0.10, 0.20, 0.30, 0.40] },
  { name = "steep", truth = [0.05, 0.30, 0.55, 0.70] },
]

[plan]
target = 0.3
doses = [10, 20, 30, 40]
unit = "mg"
cohorts = 10
cohort_size = 3
"""
_FIVE = [0.01, 0.12, 0.30, 0.41, 0.55]


def needs_responses(design: Design | None) -> bool:
    """Whether a design reads more of a patient's outcome than the DLT."""
    return design is not None and any(one.name == "response" for one in design.endpoints())


def shape_of(plan: TrialPlan | None) -> tuple[int, ...] | None:
    """The levels of each drug, if the plan says."""
    return plan.shape if plan and (plan.doses or plan.levels) else None


def example_rates(plan: TrialPlan | None) -> list[list[float]]:
    """True DLT rates that suit a plan, by rows, with the target near the middle."""
    shape, target = shape_of(plan) or (5,), (plan and plan.target) or 0.3
    if (shape, target) == ((5,), 0.3):
        return [_FIVE]
    rows, columns = (1, *shape)[-2:]
    middle, odds = (rows + columns - 2) // 2, target / (1 - target)
    steps = [[odds * 1.9 ** (a + b - middle) for b in range(columns)] for a in range(rows)]
    return [[round(one / (1 + one), 2) for one in row] for row in steps]


def example_responses(plan: TrialPlan | None) -> list[float]:
    """True response rates that rise and level off."""
    levels = (shape_of(plan) or (5,))[0]
    return [round(min(0.15 + 0.9 * level / levels, 0.5), 2) for level in range(levels)]


def study() -> Link:
    """A small study file."""
    return Link("study-template.toml", "Study template", lambda: _STUDY)


def patients(trial: Trial | None) -> Link:
    """The headings that a trial needs. It has no rows, so no invented patient can be left in."""
    given = "dose" if trial is None or trial.plan.doses else "level"
    headings = ["patient", "cohort", given]
    if trial and trial.plan.two_drugs:
        headings.append(f"{given}_b")
    headings.append("dlt")
    headings += [endpoint.name for endpoint in trial.design.endpoints()] if trial else []
    if trial and trial.design.backfill:
        headings.append("backfill")
    headings += ["evaluable", "enrolled", "dlt_date"]
    if trial and trial.response_window:
        headings.append("response_date")
    return Link("patients-template.csv", "Template", lambda: ",".join(headings) + "\n")


def scenarios(plan: TrialPlan | None, responses: bool) -> Link:
    """One scenario that suits a plan."""
    rows, target = example_rates(plan), (plan and plan.target) or 0.3
    levels = range(1, len(rows[0]) + 1)
    header = [f"d{level}" for level in levels]
    if plan and plan.two_drugs:
        header = ["level_a", *(f"b{level}" for level in levels)]
        rows = [[level, *row] for level, row in enumerate(rows, 1)]
    elif responses:
        header += [f"e{level}" for level in levels]
        rows = [rows[0] + example_responses(plan)]
    lines: list[list[object]] = [["scenario", "target", *header]]
    lines += [["example", target, *row] for row in rows]
    text = "".join(",".join(map(as_text, line)) + "\n" for line in lines)
    return Link("scenarios-template.csv", "Template", lambda: text)


def boundaries() -> Link:
    """BOIN's boundaries, to write over."""

    def make() -> str:
        return decision_table("boin", TrialPlan(target=0.3, levels=2), max_n=30).to_csv()

    return Link("boundaries-template.csv", "Template (BOIN at 0.3)", make)

"""Choosing a published set of scenarios that fits the trial."""

from collections.abc import Sequence

from dosefinding import Scenario, TrialPlan, get_scenarios, registered
from dosefinding.app.forms import templates
from dosefinding.app.forms.form import Form, as_text

_USUAL = "yan2017"
_AUTHORS = {
    "yan2017": "Yan, Mandrekar and Yuan (2017)",
    "lin2017": "Lin and Yin (2017)",
    "lin2020": "Lin et al. (2020)",
    "yan2020": "Yan et al. (2020)",
    "zhao2024": "Zhao et al. (2024)",
    "utpi-example": "The uTPI authors' example",
    "insertion": "Emax curves for dose insertion",
}


def read_set(form: Form, plan: TrialPlan | None, responses: bool) -> Sequence[Scenario]:
    """The chosen set's scenarios. A set that is chosen already stays on offer, even if unfit."""
    sets = {entry.name: get_scenarios(entry.name) for entry in registered("scenarios")}
    fitting = [
        name
        for name in sorted(sets, key=lambda name: (name != _USUAL, -len(sets[name])))
        if any(_fits(scenario, plan, responses) for scenario in sets[name])
    ]
    offered = {name: _AUTHORS.get(name, name) for name in fitting}
    chosen = form.values.get("set", next(iter(fitting), ""))
    if chosen in sets and chosen not in offered:
        offered[chosen] = f"Does not fit: {_AUTHORS.get(chosen, chosen)}"
    if not offered:
        form.errors["source"] = (
            "No published set fits this trial's levels, target and designs. Type or draw the "
            "scenarios, or leave the trial's target and doses blank to use a set's own."
        )
        return ()
    help = _description(sets[chosen]) if chosen in sets else "The sets that fit the trial."
    return sets[form.choice("set", "Set", help, offered, next(iter(offered)))]


def _shape(scenario: Scenario) -> tuple[int, ...]:
    return scenario.shape or (len(scenario.truth),)


def _fits(scenario: Scenario, plan: TrialPlan | None, responses: bool) -> bool:
    if responses and scenario.efficacy is None:
        return False
    if plan is None:
        return True
    pairs = [
        (templates.shape_of(plan), _shape(scenario)),
        (plan.target, scenario.target),
        (plan.doses, scenario.doses),
        (plan.doses_b, scenario.doses_b),
    ]
    return all(ours is None or theirs in (None, ours) for ours, theirs in pairs)


def _description(scenarios: Sequence[Scenario]) -> str:
    shapes = sorted({"×".join(map(str, _shape(one))) for one in scenarios})
    rates = "DLT and response" if scenarios[0].efficacy else "DLT"
    count = "1 scenario" if len(scenarios) == 1 else f"{len(scenarios)} scenarios"
    text = f"{count} of true {rates} rates at {' or '.join(shapes)} levels"
    if targets := sorted({one.target for one in scenarios if one.target}):
        text += f", for a target of {' or '.join(map(as_text, targets))}"
    return f"{text}. A scenario's own target and doses are used in place of the trial's."

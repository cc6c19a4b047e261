"""Options that several commands share.

Values arrive as text and are checked where Python's are, so both get the same messages.
"""

import functools
import inspect
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import dosefinding
from dosefinding.api.comparing import get_scenarios
from dosefinding.core.errors import InputError, bad
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.lookup import split_settings
from dosefinding.designs.user_code import IN_FILE, running_code
from dosefinding.studies.limits import Undrawn
from dosefinding.studies.results.timing import build_outcomes
from dosefinding.studies.scenarios.curves import doses_for_curves, random_curves
from dosefinding.studies.scenarios.responses import correlated, levels_for_efficacy, random_efficacy
from dosefinding.studies.scenarios.sets import levels_of, random_scenarios

Command = Callable[..., None]
Text = Any
"""An option's text, or its default."""


def option(help: str, metavar: str, *names: str) -> Any:
    """An option that takes a value."""
    return typer.Option(*names, help=help, metavar=metavar)


def flag(name: str, help: str) -> Any:
    """An option that takes none."""
    return typer.Option(name, help=help)


_DESIGN = "A design with settings, such as skbd:k_lower=0.1, a saved one, or file.py:object."
OneDesign = Annotated[list[str], option(_DESIGN, "NAME", "--design")]
Designs = Annotated[list[str], option(f"{_DESIGN} Repeat it for more.", "NAME", "--design")]
Window = Annotated[str | None, option('The DLT window, such as 28 or "4 weeks".', "TIME")]
Jobs = Annotated[str, option("Worker processes, or -1 for one on each core.", "N")]
Cluster = Annotated[str | None, option("A Dask scheduler to use in their place.", "ADDRESS")]
Seed = Annotated[str, option("Fixes simulated patients and random scenarios.", "N")]
Overwrite = Annotated[bool, flag("--overwrite", "Replace files that exist.")]


def with_groups(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the options of other functions. It gets each one's result, by name.

    A group may itself take the results of the groups before it.
    """

    def decorate(command: Command) -> Command:
        def own(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
            parameters = inspect.signature(function).parameters
            return {name: one for name, one in parameters.items() if name not in groups}

        @functools.wraps(command)
        def run(**values: Any) -> None:
            for name, function in (*groups.items(), ("", command)):
                wanted = inspect.signature(function).parameters
                values[name] = function(**{key: values[key] for key in wanted})

        merged = own(command)
        for function in groups.values():
            merged |= own(function)
        listed = [one.replace(kind=one.KEYWORD_ONLY) for one in merged.values()]
        run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in listed}
        run.option_groups = {  # type: ignore[attr-defined]
            option: name for name, function in groups.items() for option in own(function)
        }
        return run

    return decorate


def one_design(designs: list[str]) -> str:
    """The design of a command that takes just one. A second must not replace it in silence."""
    if len(designs) > 1:
        raise InputError(f"design is given {len(designs)} times: this command takes one.", "design")
    return designs[0]


def plan_options(
    target: Annotated[str | None, option("The target DLT rate, such as 0.3.", "RATE")] = None,
    doses: Annotated[str | None, option("The real doses, such as 5,15,25 mg.", "LIST")] = None,
    labels: Annotated[str | None, option("The protocol's levels: --labels=-1,1,2.", "LIST")] = None,
    doses_b: Annotated[str | None, option("A second drug's doses.", "LIST")] = None,
    levels: Annotated[str | None, option("Or just their number: 5, or 3x5.", "N")] = None,
    log_doses: Annotated[bool, flag("--log-doses", "Doses are spaced by ratios.")] = False,
    cohorts: Annotated[str | None, option("Cohorts: 10, or no limit in a real trial.", "N")] = None,
    cohort_size: Annotated[str, option("Patients in a cohort, or in each in turn.", "N")] = "3",
    start: Annotated[str | None, option("The first cohort's level, if not 1.", "LEVEL")] = None,
) -> TrialPlan:
    """The plan."""
    given: dict[str, Text] = {
        "target": target,
        "doses": doses,
        "doses_b": doses_b,
        "levels": levels,
        "labels": labels,
    }
    given |= {} if start is None else {"start": start}
    given |= {"log_doses": log_doses, "cohorts": cohorts, "cohort_size": cohort_size}
    return TrialPlan(**given)


def scenario_options(
    plan: TrialPlan,
    truth: Annotated[list[str] | None, option("True rates, such as 0.1,0.3,0.5.", "LIST")] = None,
    efficacy: Annotated[
        list[str] | None, option("Response rates, for each --truth.", "LIST")
    ] = None,
    correlation: Annotated[str | None, option("Of DLT and response: 0.", "RHO")] = None,
    sets: Annotated[
        list[str] | None, option("A set (yan2017, insertion) or a file.", "NAME", "--scenarios")
    ] = None,
    random: Annotated[str | None, option("Draw this many random scenarios.", "N")] = None,
    random_as_published: Annotated[
        bool, flag("--random-as-published", "Draw them as the paper's tables did.")
    ] = False,
    curves: Annotated[
        str | None, option("Draw this many random curves over --doses.", "N", "--random-curves")
    ] = None,
    families: Annotated[str | None, option("Their shapes, such as probit,linear.", "LIST")] = None,
    responsive: Annotated[
        str | None, option("Draw this many with response rates.", "N", "--random-efficacy")
    ] = None,
    shapes: Annotated[str | None, option("Some of rising, plateau and peak.", "LIST")] = None,
    seed: Seed = "0",
    column: Annotated[
        list[str] | None, option("A role's heading in a file, such as target=Aim.", "ROLE=HEADING")
    ] = None,
    ignore: Annotated[
        list[str] | None, option("A heading that does not matter.", "HEADING")
    ] = None,
    sheet: Annotated[str | None, option("The workbook's sheet to read.", "NAME")] = None,
) -> list[Any] | None:
    """The scenarios, or None if none is given."""
    choices: dict[str, Text] = {"columns": column, "ignore": ignore, "sheet": sheet}
    files = [name for name in sets or () if any(choices.values()) and Path(name).is_file()]
    groups: list[Any] = [
        dosefinding.read_scenarios(name, **choices) if name in files else get_scenarios(name)
        for name in sets or ()
    ]
    for field, value in choices.items():
        if value and not files:
            raise bad(
                field.removesuffix("s"), value, "it is for a file in --scenarios; leave it out"
            )
    groups += typed_scenarios(truth or [], efficacy or [], correlation)
    if random is not None:
        shape: dict[str, Text] = {"target": plan.required_target(), "levels": levels_of(plan)}
        shape |= {"seed": seed, "as_published": random_as_published}
        groups.append(Undrawn.of("random", random, random_scenarios, **shape))
    if curves is not None:
        shape = {"doses": doses_for_curves(plan), "target": plan.required_target()}
        shape |= {"seed": seed, "families": families}
        groups.append(Undrawn.of("random_curves", curves, random_curves, **shape))
    elif families is not None:
        raise bad("families", families, "give --random-curves too, or leave it out")
    if correlation is not None:
        groups = [_correlated(group, correlation) for group in groups]
    if responsive is not None:
        asked: dict[str, Text] = {
            "levels": levels_for_efficacy(plan),
            "seed": seed,
            "shapes": shapes,
        }
        asked |= {"correlation": correlation or 0, "target": plan.required_target()}
        groups.append(Undrawn.of("random_efficacy", responsive, random_efficacy, **asked))
    elif shapes is not None:
        raise bad("shapes", shapes, "give --random-efficacy too, or leave it out")
    return groups or None


def _correlated(group: Any, correlation: str) -> Any:
    if isinstance(group, Undrawn):
        return Undrawn(len(group), lambda: correlated(group.draw(), correlation))
    return correlated(group, correlation) if isinstance(group, tuple) else group


def typed_scenarios(
    truths: list[Text], efficacies: list[Text], correlation: Text
) -> list[Scenario]:
    """The scenarios of --truth, each with its --efficacy if that is given."""
    if efficacies and len(efficacies) != len(truths):
        fix = f"give one for each --truth, of which there are {len(truths)}"
        raise bad("efficacy", f"given {len(efficacies)} times", fix)
    return [
        Scenario(rates, efficacy=responses, correlation=correlation or 0.0)
        for rates, responses in itertools.zip_longest(truths, efficacies)
    ]


def outcome_options(
    window: Window = None,
    accrual: Annotated[str | None, option("Arrivals, such as 2/month.", "RATE")] = None,
    onset: Annotated[str | None, option("weibull, log-logistic or uniform.", "SHAPE")] = None,
    late_share: Annotated[str | None, option("DLTs in the window's second half.", "SHARE")] = None,
    arrivals: Annotated[str | None, option("poisson, uniform or fixed.", "KIND")] = None,
    outcome_model: Annotated[str | None, option("A plugin's model, with settings.", "NAME")] = None,
) -> OutcomeModel | None:
    """The outcome model, or None for instant outcomes."""
    given = {"window": window, "accrual": accrual, "onset_shape": onset}
    given |= {"late_share": late_share, "arrivals": arrivals}
    settings = {name: value for name, value in given.items() if value is not None}
    if outcome_model is None and not settings:
        return None
    for needed in ("window", "accrual") if outcome_model is None else ():
        if needed not in settings:
            raise InputError(
                f"{needed} is missing: late outcomes need the assessment window and the arrivals "
                "per unit of time, such as --window 3 --accrual 2.",
                needed,
            )
    wanted = outcome_model or "time-to-event"
    name, _, typed = wanted.partition(":")
    if found := IN_FILE.fullmatch(wanted):
        name, typed = f"{found['path']}:{found['object']}", found["settings"] or ""
    with running_code():
        return build_outcomes({**settings, **split_settings(typed), "name": name})


def engine_options(
    method: Annotated[str, option("auto, exact or simulate.", "METHOD")] = "auto",
    trials: Annotated[str, option("Simulated trials for each scenario.", "N")] = "10000",
    seed: Seed = "0",
    margin: Annotated[
        str | None, option("Rates further above the target are overdoses: 0.05.", "RATE")
    ] = None,
    aim: Annotated[str, option("The right dose: auto, mtd or obd.", "AIM")] = "auto",
    not_evaluable: Annotated[str, option("A patient's chance of being so.", "CHANCE")] = "0",
    inserted_truth: Annotated[str, option("curve, or target as published.", "RULE")] = "curve",
    metric: Annotated[list[str] | None, option("A further metric to show.", "NAME")] = None,
    jobs: Jobs = "1",
    cluster: Cluster = None,
) -> dict[str, Text]:
    """How to evaluate, as keyword arguments of `compare`."""
    given: dict[str, Text] = {"method": method, "trials": trials, "seed": seed, "margin": margin}
    return given | {
        "inserted_truth": inserted_truth,
        "aim": aim,
        "not_evaluable": not_evaluable,
        "metrics": metric or (),
        "jobs": jobs,
        "cluster": cluster,
    }

"""Refusing a component whose answers depend on more than each trial's own data.

The engines decide each distinct state once, in batches. So one draw from a generator, a counter,
or a glance at the rest of the batch would stand for every trial in that state, and both exact
figures and standard errors would be wrong. A component from another package is therefore asked
the same questions again, alone and in another order. That is cheap, and not a proof.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError, InputError, collected_warnings
from dosefinding.core.inputs.notation import in_rows
from dosefinding.core.interfaces import Metric, OutcomeModel
from dosefinding.core.interfaces.component import Component, outcome_kinds
from dosefinding.core.numerics.answers import definition_of, is_foreign, module_of, name_of
from dosefinding.core.numerics.arrays import Array, distinct, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.ending import conclude
from dosefinding.designs.installed import bundled_modules
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.step import decide
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate

_TRIALS, _PATIENTS = 200, 24
_passed: deque[tuple[Design, TrialPlan, float]] = deque(maxlen=8)

Question = Callable[[Array], Sequence[Array]]
"""Arrays with an entry for each of some rows."""


class Impure(ComponentError):
    """The same trial got another answer."""


def outsiders(*roots: Component) -> list[Component]:
    """The components from other packages. The test suite checks the bundled families."""
    return [
        part
        for root in roots
        for part in root.walk()
        if is_foreign(part) and module_of(definition_of(part)) not in bundled_modules()
    ]


def probe(design: Design, conditions: Conditions, metrics: Mapping[str, Metric]) -> None:
    """Raise `Impure` if a design, a metric or the outcome model is seen to be.

    The latest few designs that passed under a plan are not asked again.
    """
    design = design.for_simulation()
    foreign = {name: metric for name, metric in metrics.items() if outsiders(metric)}
    if outsiders(conditions.outcomes) and conditions.outcomes.follow_up > 0:
        _probe_outcomes(conditions.outcomes)
    case = design, conditions.plan, conditions.outcomes.follow_up
    if not (parts := [] if case in _passed else outsiders(design)) and not foreign:
        return
    seen: list[tuple[Trials, Decision]] = []

    def watched(design: Design, trials: Trials, _: object) -> Decision:
        seen.append((trials, decision := decide(design, trials)))
        goes_on = (trials.enrolled.sum(axis=1) < _PATIENTS).take(decision.trial)
        is_left = goes_on | decision.waiting | (decision.stop > 0)
        return decision.replace(stop=np.where(is_left, decision.stop, Stop.EARLY))

    kinds = outcome_kinds([design, *metrics.values()])
    generator, most = np.random.default_rng(0), sum(design.schedule(conditions.plan))
    # From trials with hardly a DLT to trials with little else, so that one scenario stands for all.
    tolerance = generator.random((most, _TRIALS)) ** np.geomspace(0.1, 5, _TRIALS)
    patients = Patients(tolerance, generator.integers(2**64, size=_TRIALS, dtype=np.uint64))
    run = simulate(design, conditions, patients, kinds=kinds, step=watched)
    ends = run.ends
    if parts:
        culprit = f"{design.name or 'The design'} ({', '.join(dict.fromkeys(map(name_of, parts)))})"
        seen.sort(key=lambda look: len(look[0]))
        for trials, decision in (seen[0], seen[len(seen) // 2], seen[-1]):

            def decided(rows: Array, trials: Trials = trials) -> list[Array]:
                return _summed_up(decide(design, trials.take(rows)))

            _compare(culprit, decided, pick(trials.enrolled, trials.level), _summed_up(decision))

        def selected(rows: Array) -> list[Array]:
            if design.then is None:
                return _selected(design, ends.take(rows))
            again = simulate(design, conditions, patients.take(rows), kinds=kinds, step=watched)
            return [again.ends.selected, again.ends.sample_size]

        _compare(culprit, selected, ends.trials.enrolled.max(axis=1))
        _passed.append(case)
    for name, metric in foreign.items():

        def measured(rows: Array, metric: Metric = metric) -> list[Array]:
            some = ends.take(rows)
            truth = conditions.truth(some.trials, run.rates[rows] if ends.can_insert else None)
            with naming_the_plugin(some.trials, lambda rows: measured(rows, metric)):
                answer = metric.measure(some, truth)
            parts = map(np.asarray, answer if isinstance(answer, tuple) else [answer])
            return [one for one in parts if one.shape == rows.shape]

        _compare(f"The metric {name}", measured, ends.selected + 1)


def probe_for_a_trial(design: Design, plan: TrialPlan) -> None:
    """The same before live advice, under made-up true rates."""
    if not outsiders(design):
        return
    rise = plan.space.steps_up[0] + 1
    rates = np.minimum(2 * plan.required_target() * rise / (rise.max() + 1), 0.9)
    try:
        with collected_warnings():
            scenario = Scenario(
                in_rows(rates.tolist(), plan.shape),  # type: ignore[arg-type]
                doses=None if plan.two_drugs else plan.doses,
                efficacy=(0.4,) * len(rates) if design.endpoints() else None,
                means={one.name: rates for one in design.endpoints() if one.name != RESPONSE.name},
            )
            probe(design, Conditions(scenario, attrs.evolve(plan, cohorts=None)), {})
    except Impure:
        raise
    except InputError:
        # What fails in a made-up trial is no reason to leave the real one without advice.
        pass


def _probe_outcomes(model: OutcomeModel) -> None:
    uniform = (np.arange(40) + 0.5) / 40

    def times(rows: Array) -> list[Array]:
        with naming_the_plugin():
            answers = [
                model.gaps(uniform[rows]),
                model.onset(uniform[rows] / 2, np.full(len(rows), 0.5)),
            ]
        return [one for one in answers if np.shape(one) == rows.shape]

    _compare(name_of(model), times, np.arange(40) // 20)


def _summed_up(decision: Decision) -> list[Array]:
    """Each trial's options, summed up so that any change shows."""
    closed = 0 * decision.trial if decision.closed is None else decision.closed % 65_521
    columns = (
        decision.level,
        decision.level**2,
        decision.cohort_size,
        decision.allowed,
        closed,
        decision.stop,
    )
    more = (decision.waiting, np.nan_to_num(decision.new_dose), *decision.memory.values())
    return [np.bincount(decision.trial, decision.chance * column) for column in (*columns, *more)]


def _selected(design: Design, ends: Endings) -> list[Array]:
    return [conclude(design, ends.trials, ends.stop).selected]


def _compare(culprit: str, ask: Question, kinds: Array, first: Sequence[Array] = ()) -> None:
    """Ask about all rows, unless `first` has that, then in reverse, by kind and singly."""
    every = np.arange(len(kinds))
    whole = first or ask(every)

    def differs(rows: Array) -> bool:
        pairs = zip(whole, ask(rows), strict=False)
        return not all(
            np.array_equal(one[rows], other) or np.allclose(one[rows], other, 1e-6, 1e-6, True)
            for one, other in pairs
        )

    if any(map(differs, _subsets(kinds))):
        how = (
            "when asked again. To draw lots, return Options with their chances; to count, declare "
            "memory"
            if any(differs(every) for _ in range(3))
            else "alone, or in another order. Work on each trial's own row, and keep no state; to "
            "draw lots, return Options with their chances"
        )
        raise Impure(
            f"{culprit} gave another answer for the same trial {how}. `dosefinding check` names "
            "the part at fault.",
            "design",
        )


def _subsets(kinds: Array) -> Iterator[Array]:
    yield np.arange(len(kinds))[::-1]
    first, group = distinct([kinds])
    yield np.flatnonzero(group == 0)
    yield first[-1:]

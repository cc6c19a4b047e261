"""How large a study may be. One past a limit is refused before any work starts."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from dosefinding.components.outcomes import TimeToEvent
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.scenario import Scenario

MAX_DESIGNS = 50
MAX_SCENARIOS = 100_000
MAX_RESULTS = 500_000
MAX_TRIALS = 10_000_000
MAX_SIMULATED = 10**10
MAX_KEPT = 2_000_000
CROWDED_WINDOW = 1_000
"""With more arrivals in a window than this, turning them away is most of a simulation's work."""
MAX_CROWDED_ARRIVALS = 5 * 10**9


@attrs.frozen
class Undrawn:
    """Random scenarios that are counted against the limits before any is drawn."""

    count: int
    draw: Callable[[], Sequence[Scenario]]

    def __len__(self) -> int:
        return self.count


def drawn(group: Sequence[Scenario] | Undrawn) -> Sequence[Scenario]:
    """A group's scenarios."""
    return group.draw() if isinstance(group, Undrawn) else group


def refuse_large(designs: int, scenarios: int, trials: Any = 1, method: Any = "auto") -> None:
    """Refuse a study with too many designs, scenarios, results or simulated trials."""
    if not 1 <= designs <= MAX_DESIGNS:
        raise bad("designs", f"{designs} designs", f"give between 1 and {MAX_DESIGNS}")
    if not 1 <= scenarios <= MAX_SCENARIOS:
        raise bad("scenarios", f"{scenarios:,} scenarios", f"give between 1 and {MAX_SCENARIOS:,}")
    if designs * scenarios > MAX_RESULTS:
        fix = f"the limit is {MAX_RESULTS:,} results, one for each design and scenario"
        raise bad("scenarios", f"{scenarios:,} for {designs} designs", fix)
    each = checked("trials", trials, int, Bounds(at_least=1, at_most=MAX_TRIALS))
    if str(method).strip().lower() != "exact":
        refuse_many_trials(designs * scenarios, each, "designs and scenarios")


def refuse_many_trials(results: int, trials: int, over: str) -> None:
    """Refuse to simulate `trials` for each of so many results. `over` says what they range over."""
    if results * trials > MAX_SIMULATED:
        fix = (
            f"that is {results * trials:,} simulated trials over all {over}, and the limit is "
            f"{MAX_SIMULATED:,}; lower it to {MAX_SIMULATED // results:,} or less"
        )
        raise bad("trials", trials, fix)


def refuse_many_kept(rows: int) -> None:
    """Refuse to keep so many simulated trials and exact end states, over all results."""
    if rows > MAX_KEPT:
        raise InputError(
            f"Keeping each trial would take {rows:,} rows or more, and the limit is {MAX_KEPT:,}: "
            "give fewer designs or scenarios, or use the method simulate with fewer trials.",
            "keep_trials",
        )


def refuse_crowds(outcomes: OutcomeModel, cohorts: int, trials: int) -> None:
    """Refuse to simulate too many arrivals, taking each cohort to wait for one window.

    `cohorts` counts those of one trial of every design in every scenario.
    """
    in_window = outcomes.window * outcomes.accrual if isinstance(outcomes, TimeToEvent) else 0
    arrivals = in_window * cohorts * trials
    if in_window > CROWDED_WINDOW and arrivals > MAX_CROWDED_ARRIVALS:
        fix = (
            f"that is about {float(f'{arrivals:.2g}'):,.0f} arrivals over all simulated trials, "
            f"and with more than {CROWDED_WINDOW:,} in a window the limit is "
            f"{MAX_CROWDED_ARRIVALS:,}; check that the accrual and the window are in one unit of "
            "time, or simulate fewer trials"
        )
        raise bad("accrual", f"{in_window:,.0f} patients in a window", fix)

"""From a trial that fails a check to the smallest that does.

Short trials are few, so all are tried, in order. Longer ones are cut down a step at a time.
"""

import itertools
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

import attrs

from dosefinding.core.errors import ComponentError, InputError
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.violations import NotApplicable, Violation
from dosefinding.testing.report import Failure
from dosefinding.testing.trials.histories import Script
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.samples import Sample
from dosefinding.testing.trials.scripts import all_outcomes, play

_ALL = 256
"""All trials of a length are tried while there are no more than this."""

_PLAN_FEATURES = (
    ("start",),
    ("target",),
    ("doses", "doses_b", "levels", "labels", "log_doses"),
    ("cohort_size",),
    ("cohorts",),
)
"""The fields of a plan, in the groups and the order in which they are made plain."""


@attrs.frozen(eq=False)
class Fault:
    """How a component failed a check, and in which row of a sample. None if no trial shows it."""

    check: str
    part: Part
    message: str
    sample: Sample
    row: int | None

    @property
    def script(self) -> Script:
        """The outcomes of the trial that shows it."""
        return self.sample.histories[self.row or 0].script

    def as_failure(self) -> Failure:
        """The fault as a report gives it. Some interfaces are asked about numbers, not trials."""
        if self.row is None or self.part.kind in ("outcomes", "pending"):
            return Failure(self.part.name, self.message)
        history, setup = self.sample.histories[self.row], self.sample.setup
        trial = history.outcomes(setup), setup.plan, self.sample.followed(self.row), setup.stand_in
        return Failure(self.part.name, self.message, *trial, history.backfilled(setup))


def error_text(error: Exception) -> str:
    """An exception as a sentence, with the line of the component's own code that it came from."""
    if isinstance(error, ComponentError) and isinstance(error.__cause__, Exception):
        error = error.__cause__
    if isinstance(error, InputError | Violation):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    libraries = {"dosefinding", "numpy", "scipy", "attr"}
    own = [frame for frame in frames if not libraries & set(Path(frame.filename).parts[-4:-1])]
    frame = (own or frames)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return f"{frame.name} raised {type(error).__name__}: {error} ({place})."


def first_fault(check: str, part: Part, sample: Sample) -> Fault | None:
    """The first trial that fails a check, among those that the component could be asked about."""
    try:
        asked = sample if part.sees_titration else sample.past_titration
        if asked is not None:
            sample = asked
            getattr(part, f"check_{check.partition('.')[2]}")(sample)
    except Violation as violation:
        return Fault(check, part, str(violation), sample, violation.row)
    except NotApplicable:
        raise
    except Exception as error:
        if len(sample) == 1:
            return Fault(check, part, error_text(error), sample, 0)
        # An exception names no row, so the trials are tried alone.
        for row in range(len(sample)):
            if fault := first_fault(check, part, sample.alone(row)):
                return fault
        message = f"In a batch of {len(sample)}, but for no trial alone: {error_text(error)}"
        return Fault(check, part, message, sample, 0)
    return None


def _again(fault: Fault, setup: Setup, scripts: Iterable[Script]) -> Fault | None:
    """The smallest of some scripts that fails the same check."""
    ordered = sorted(set(scripts), key=lambda script: script.rank)
    for _, group in itertools.groupby(ordered, lambda script: script.rank[:2]):
        if found := first_fault(fault.check, fault.part, play(setup, list(group), thorough=True)):
            return found
    return None


def _short_scripts(setup: Setup, known: Script) -> Iterator[Script]:
    for runs in all_outcomes(setup, _ALL):
        for dlts, pending, seed in itertools.product(runs, {0, known.pending}, {0, known.seed}):
            yield Script(dlts, pending, known.share, seed)


def _smaller_scripts(script: Script) -> Iterator[Script]:
    dlts = script.dlts
    yield attrs.evolve(script, seed=0)
    for pending in range(script.pending):
        yield attrs.evolve(script, pending=pending)
    for place, count in enumerate(dlts):
        rest = dlts[place + 1 :]
        fewer = [(*dlts[:place], less, *rest) for less in range(count)]
        for cut in (dlts[:place], dlts[:place] + rest, *fewer):
            if cut:
                yield attrs.evolve(script, dlts=cut)


def _again_under(fault: Fault, setup: Setup) -> Fault | None:
    """The smallest failing trial under one plan, among the short ones and the fault's own."""
    return _again(fault, setup, [*_short_scripts(setup, fault.script), fault.script])


def _with_plain_features(fault: Fault, plain: Setup) -> Fault:
    """A fault under its own setup, with each feature of the plainest that still shows it."""
    fault = _again_under(fault, fault.sample.setup) or fault
    if fault.sample.design is not plain.design:
        fault = _again_under(fault, attrs.evolve(fault.sample.setup, design=plain.design)) or fault
    for fields in _PLAN_FEATURES:
        setup = fault.sample.setup.changed(**{name: getattr(plain.plan, name) for name in fields})
        if setup.plan != fault.sample.plan:
            fault = _again_under(fault, setup) or fault
    return fault


def smallest(fault: Fault, plain_setups: list[Setup]) -> Fault:
    """A fault under the plainest plan, with the fewest pending patients, cohorts and DLTs."""
    if fault.row is None:
        return fault
    plain = next(one for one in plain_setups if one.plan.two_drugs == fault.sample.plan.two_drugs)
    fault = _again_under(fault, plain) or _with_plain_features(fault, plain)
    # Each round lowers the rank, so this ends even if the check does not repeat itself.
    while True:
        setup, known = fault.sample.setup, fault.script
        scripts = itertools.chain(_smaller_scripts(known), _short_scripts(setup, known))
        found = _again(fault, setup, [script for script in scripts if script.rank < known.rank])
        if found is None or found.script.rank >= known.rank:
            return fault
        fault = found

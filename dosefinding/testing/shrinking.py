"""From a trial that fails a check to the smallest that does.

Short trials are few, so all are tried, in order. Longer ones are cut down a step at a time.
"""

import itertools
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import attrs

from dosefinding.core.errors import ComponentError, InputError
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.violations import NotApplicable, Violation
from dosefinding.testing.report import Failure
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.samples import Sample, Script
from dosefinding.testing.trials.scripts import all_outcomes, play

_ALL = 256
"""All trials of a length are tried while there are no more than this."""

Test: TypeAlias = Callable[[Sample], None]


@attrs.frozen(eq=False)
class Fault:
    """What went wrong, and in which row of a sample. None if no single trial shows it."""

    message: str
    sample: Sample
    row: int | None

    @property
    def script(self) -> Script:
        """The outcomes of the trial that shows it."""
        return self.sample.scripts[self.row or 0]

    def failure_of(self, part: Part) -> Failure:
        """The fault as a report gives it. Some interfaces are asked about numbers, not trials."""
        sample, row = self.sample, self.row
        if row is None or part.kind in ("outcomes", "pending"):
            return Failure(part.name, self.message)
        trial = sample.outcomes(row), sample.plan, sample.followed(row), sample.setup.stand_in
        return Failure(part.name, self.message, *trial, sample.backfilled(row))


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


def first_fault(test: Test, sample: Sample) -> Fault | None:
    """The first trial of a sample that fails a test."""
    try:
        test(sample)
    except Violation as violation:
        return Fault(str(violation), sample, violation.row)
    except NotApplicable:
        raise
    except Exception as error:
        # An exception names no row, so the trials are tried alone.
        for row in range(len(sample) if len(sample) > 1 else 0):
            if fault := first_fault(test, sample.alone(row)):
                return Fault(fault.message, sample, None if fault.row is None else row)
        crowd = f"In a batch of {len(sample)}, but for no trial alone: " if len(sample) > 1 else ""
        return Fault(crowd + error_text(error), sample, 0)
    return None


def _among(test: Test, setup: Setup, scripts: Sequence[Script]) -> Fault | None:
    """The smallest of some scripts that fails."""
    ordered = sorted(set(scripts), key=lambda script: script.rank)
    for _, group in itertools.groupby(ordered, lambda script: script.rank[:2]):
        if fault := first_fault(test, play(setup, list(group), thorough=True)):
            return fault
    return None


def _short_scripts(setup: Setup, known: Script) -> Iterator[Script]:
    for runs in all_outcomes(setup, _ALL):
        for dlts, pending, luck in itertools.product(runs, {0, known.pending}, {0, known.luck}):
            yield Script(dlts, pending, known.share, luck)


def _smaller_scripts(script: Script) -> Iterator[Script]:
    dlts = script.dlts
    yield attrs.evolve(script, luck=0)
    for pending in range(script.pending):
        yield attrs.evolve(script, pending=pending)
    for place, count in enumerate(dlts):
        rest = dlts[place + 1 :]
        fewer = [(*dlts[:place], less, *rest) for less in range(count)]
        for cut in (dlts[:place], dlts[:place] + rest, *fewer):
            if cut:
                yield attrs.evolve(script, dlts=cut)


def _under(test: Test, setup: Setup, known: Script) -> Fault | None:
    """The smallest failing trial under one plan, among the short ones and one that is known."""
    return _among(test, setup, [*_short_scripts(setup, known), known])


def _plainer(setup: Setup, plain: Setup, feature: str) -> Setup:
    """A setup with one feature of the plainest, if it accepts it."""
    if feature == "design":
        return attrs.evolve(setup, design=plain.design)
    names = (
        ("doses", "doses_b", "levels", "labels", "log_doses") if feature == "doses" else [feature]
    )
    return setup.changed(**{name: getattr(plain.plan, name) for name in names})


def smallest(test: Test, fault: Fault, plain: Setup) -> Fault:
    """A failure under the plainest plan, with the fewest pending patients, cohorts and DLTs."""
    if fault.row is None:
        return fault
    if found := _under(test, plain, fault.script):
        fault = found
    else:
        fault = _under(test, fault.sample.setup, fault.script) or fault
        for feature in ("design", "start", "target", "doses", "cohort_size", "cohorts"):
            before = fault.sample.setup
            setup = _plainer(before, plain, feature)
            if setup.design is not before.design or setup.plan != before.plan:
                fault = _under(test, setup, fault.script) or fault
    # Each round lowers the rank, so this ends even if the test does not repeat itself.
    while True:
        setup, known = fault.sample.setup, fault.script
        scripts = itertools.chain(_smaller_scripts(known), _short_scripts(setup, known))
        found = _among(test, setup, [script for script in scripts if script.rank < known.rank])
        if found is None or found.script.rank >= known.rank:
            return fault
        fault = found

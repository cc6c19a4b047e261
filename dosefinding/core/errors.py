"""The errors and the warning that users see."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_INSIDE = ("dosefinding", "functools")


class InputError(ValueError):
    """Input that cannot be used. `field` names the argument or setting at fault, if one is.

    >>> try:
    ...     TrialPlan(target=30)
    ... except InputError as error:
    ...     print(error.field)
    target
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class ComponentError(InputError):
    """A component raised an exception, or returned something that its interface does not allow.

    The fault is in the component's code and not in the user's input. The message names the
    component, and a plugin's tests can expect this error.

    >>> class Wordy(DecisionRule):
    ...     def decide(self, look):
    ...         return "up"
    >>> try:
    ...     next_dose(Design(rule=Wordy()), TrialPlan(target=0.3, levels=3), "1NNN")
    ... except ComponentError as error:
    ...     print("Wordy" in str(error))
    True
    """


class DoseFindingWarning(UserWarning):
    """Something that a person should read before relying on a result.

    >>> with collected_warnings() as said:
    ...     _ = compare("boin", TrialPlan(target=0.3, cohorts=2), [0.3, 0.1])
    >>> len(said)
    1
    """


def show(value: object) -> str:
    """A value as a message quotes it: short, and as it would be typed."""
    if isinstance(value, float):
        text = f"{value:.10g}"
    elif isinstance(value, tuple | list):
        text = ",".join(show(item) for item in value[:40]) or "empty"
    elif isinstance(value, str):
        text = repr(str(value))
    else:
        text = str(value)
    return text if len(text) <= 120 else text[:117] + "..."


def bad(field: str, value: object, fix: str) -> InputError:
    """An error that names the field, the value and the fix."""
    return InputError(f"{field} is {show(value)}: {fix}.", field)


def unknown(
    kind: str, name: str, choices: Iterable[str], hint: str = "", field: str | None = None
) -> InputError:
    """An error for a name that is not known, with the nearest match and all the choices."""
    names = sorted(choices)
    near = difflib.get_close_matches(name[:80].lower(), names, n=1)
    parts = [
        f"Unknown {kind} {show(name)}.",
        f"Did you mean {near[0]!r}?" if near else "",
        f"The choices are: {', '.join(names)}." if names else "There are none.",
        hint,
    ]
    return InputError(" ".join(part for part in parts if part), field or kind)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a place, such as a file or a row, in front of any `InputError` that is raised here."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}", error.field) from None


_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)
_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


@contextmanager
def collected_warnings(earlier: Iterable[str] | None = None) -> Iterator[list[str]]:
    """Gather this thread's or task's warnings in a list, each once, in place of issuing them.

    Args:
        earlier: Warnings with which the list starts. If it is given, a result that is made inside
            the block carries every warning so far.

    Returns:
        A context manager that gives the list, which grows as warnings arise.

    >>> from dosefinding import TrialPlan, next_dose
    >>> with collected_warnings(["Not checked by the site."]) as found:
    ...     advice = next_dose("boin", TrialPlan(target=0.3, levels=3), "1NNN 3NNN")
    >>> len(found), advice.warnings[0]
    (2, 'Not checked by the site.')
    """
    messages = list(earlier or ())
    token = _collector.set(messages)
    records = _records.set(() if earlier is None else (messages,))
    try:
        yield messages
    finally:
        _collector.reset(token)
        _records.reset(records)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """List the warnings issued here, after those of an enclosing record. They are still issued."""
    outer = _records.get()
    messages = list(outer[-1]) if outer else []
    token = _records.set((*outer, messages))
    try:
        yield messages
    finally:
        _records.reset(token)


def _record(message: str) -> None:
    for messages in _records.get():
        messages += [] if message in messages else [message]


def recall_warnings(source: object) -> None:
    """Record the `warnings` that something holds from when it was read, without issuing them."""
    if isinstance(held := getattr(source, "warnings", None), tuple):
        for message in held:
            _record(message)


def warn(message: str) -> None:
    """Issue a `DoseFindingWarning`, from the line of the first caller outside this package."""
    _record(message)
    if (messages := _collector.get()) is not None:
        messages += [] if message in messages else [message]
        return
    frame, level = inspect.currentframe(), 1
    # The methods that attrs generates belong to no module.
    while frame and frame.f_globals.get("__name__", _INSIDE[0]).split(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DoseFindingWarning, stacklevel=level)

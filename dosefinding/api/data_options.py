"""The options that say how a real trial's data are read, for every function that takes data."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, ParamSpec, TypedDict, TypeVar

from dosefinding.core.planning.patient import Moment
from dosefinding.files.patients.reader import Columns, Filters, Meanings, Names

P = ParamSpec("P")
R = TypeVar("R")


class DataOptions(TypedDict, total=False):
    """Each is described under `next_dose`."""

    window: float | str | None
    on: Moment | str | None
    looks: Sequence[Moment | str]
    columns: Columns
    ignore: Names
    sheet: Names
    means: Meanings
    only: Filters
    leave_out: Names
    late_dlts: Literal["count", "ignore"] | None
    min_evaluable: int | None


FILE_OPTIONS = ("columns", "ignore", "sheet", "means", "only", "leave_out")
"""Those that are about a file, and not about the patients in it."""


def takes_data_options(function: Callable[P, R]) -> Callable[P, R]:
    """List the options in the signature of a function with `**options`, and refuse any other."""
    own = inspect.signature(function)
    listed = [one for one in own.parameters.values() if one.kind is not one.VAR_KEYWORD]
    for name, hint in DataOptions.__annotations__.items():
        default = () if name == "looks" else None
        kind = inspect.Parameter.KEYWORD_ONLY
        listed.append(inspect.Parameter(name, kind, default=default, annotation=hint))
    whole = own.replace(parameters=listed)

    @functools.wraps(function)
    def run(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords.keys() - whole.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        return function(*arguments, **keywords)

    decorated: Any = run
    decorated.__signature__ = whole
    return run

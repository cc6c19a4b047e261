"""Warning of a method that was meant to override another, and so is never called."""

import difflib
import inspect
from functools import lru_cache

from dosefinding.core.errors import warn
from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.answers import is_ours
from dosefinding.designs.user_code import nested_code

_ALIKE = 0.85


def warn_of_misspelling(root: Component) -> None:
    """Warn of each such method in a component, or in those inside it."""
    for part in root.walk():
        cls: type = type(part)
        for name, meant in _misspelt(cls):
            warn(
                f"{cls.__name__}.{name} is never called. If it is meant as {meant}, rename it; "
                "if not, begin its name with an underscore."
            )


@lru_cache(maxsize=256)
def _misspelt(cls: type) -> tuple[tuple[str, str], ...]:
    """Public methods that no other calls, each with the like-named one that is not overridden."""
    ours = [base for base in cls.__mro__ if is_ours(base)]
    own = [item for base in cls.__mro__[:-1] if base not in ours for item in vars(base).items()]
    if not (methods := [(name, one) for name, one in own if inspect.isfunction(one)]):
        return ()
    known = {name for base in ours for name in vars(base) if not name.startswith("_")}
    spare = sorted(known - {name for name, _ in own})
    codes = (code for _, method in methods for code in nested_code(method.__code__))
    used = known.union(*(code.co_names for code in codes))
    return tuple(
        (name, meant)
        for name in dict(methods)
        if name not in used and not name.startswith("_")
        for meant in difflib.get_close_matches(name, spare, 1, _ALIKE)
    )

"""Conformance checks for designs and components. They need the `testing` extra.

`trials` makes what the checks run on, and `checks` says what must hold, with a class for each
interface. `runner` applies the one to the other, `shrinking` finds the smallest trial that fails,
and `report` shows the results. `entry` has the two public functions.
"""

from dosefinding.core.errors import InputError

try:
    import hypothesis  # noqa: F401
except ImportError:
    raise InputError(
        "The conformance checks need hypothesis: run `pip install hypothesis`, "
        'or `pip install ".[testing]"` in a checkout.'
    ) from None

from dosefinding.testing.entry import check_component, check_design
from dosefinding.testing.report import CheckReport

__all__ = ["CheckReport", "check_component", "check_design"]

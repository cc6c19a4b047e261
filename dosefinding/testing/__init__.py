"""Conformance checks for designs and components. They need the `testing` extra."""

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

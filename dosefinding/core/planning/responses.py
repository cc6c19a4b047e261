"""The response, and the names that it had before any endpoint could be declared.

A response is an ordinary binary endpoint. These are views on that: `Component.categories`,
`Scenario.efficacy`, `Patient.response`, `Patient.category` and `Trials.responses`.
"""

from types import MappingProxyType

from dosefinding.core.planning.endpoints import Categories, Endpoint

RESPONSES: Categories = MappingProxyType({"E": False, "B": True})
"""The two categories with a response: E without a DLT, and B with both."""
RESPONSE = Endpoint("response", "binary", categories=RESPONSES)
"""The endpoint that efficacy designs read, and that `--efficacy` gives the truth of."""
PATIENT_FIELDS = ("response", "category")
"""The endpoints that `Patient` has a field for."""


def endpoints_of(categories: Categories) -> tuple[Endpoint, ...]:
    """The endpoint that a component's `categories` stand for, if it has any."""
    if not categories:
        return ()
    if categories.items() <= RESPONSES.items():
        return (Endpoint(RESPONSE.name, "binary", categories=categories),)
    return (Endpoint("category", "category", categories=categories),)

"""A design whose comparisons integrate as advice does, to show what their fewer nodes cost."""

import attrs


def as_in_advice(design):
    """The same design, with a model that has no coarser form."""
    model = design.posterior
    methods = {"for_simulation": lambda self: self, "knows_grids": model.knows_grids}
    fine = attrs.frozen(type("AsInAdvice", (type(model),), methods))(**model.settings())
    return attrs.evolve(design, posterior=fine, name="as in advice")

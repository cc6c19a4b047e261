"""Every public function and class is documented, and every example in the source runs.

A public name's examples see only what a reader has: the public names, `attrs` and `np`.
"""

import doctest
import importlib
import inspect
import re
import shutil

import attrs
import numpy as np
import pytest
from matplotlib import pyplot
from support import ROOT

import dosefinding
from dosefinding import models, plots, testing

PUBLIC = {
    f"{module.__name__}.{name}": (module, thing)
    for module in (dosefinding, models, plots, testing)
    for name in module.__all__
    if inspect.isclass(thing := getattr(module, name)) or inspect.isfunction(thing)
}
REFUSE_NOTHING = {
    *("collected_warnings", "distinct", "isotonic", "nearest_level", "pick", "setting"),
    *("decision_grid", "estimates", "image", "scenario_curves", "sweep_front", "trial"),
}
PACKAGES = [ROOT / "dosefinding", *ROOT.glob("plugins/*/dosefinding_*")]
MODULES = sorted(
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in package.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def exported(module):
    return {name: getattr(module, name) for name in module.__all__}


def namespace(test):
    for module, thing in PUBLIC.values():
        if f"{test.name}.".startswith(f"{thing.__module__}.{thing.__qualname__}."):
            given = {"__name__": "__main__", "attrs": attrs, "np": np}
            return given | exported(dosefinding) | exported(module)
    return test.globs


def test_every_public_function_and_class_has_an_example():
    assert [name for name, (_, thing) in PUBLIC.items() if ">>> " not in thing.__doc__] == []


def section(function, *titles):
    """The entries under some headings of a docstring, each with the lines that continue it."""
    heading = "|".join(titles)
    bodies = re.findall(rf"^(?:{heading}):\n((?:    .*\n)+)", inspect.getdoc(function), re.M)
    return re.findall(r"^    (\S.*(?:\n     .*)*)", "".join(bodies), re.M)


@pytest.mark.parametrize("name", [n for n, (_, one) in PUBLIC.items() if inspect.isfunction(one)])
def test_a_public_function_documents_its_parameters_result_and_errors(name):
    _, function = PUBLIC[name]
    documented = [entry.partition(": ")[0] for entry in section(function, "Args", "Keyword Args")]
    assert documented == list(inspect.signature(function).parameters)
    assert section(function, "Returns")
    errors = [entry.partition(": ")[0] for entry in section(function, "Raises")]
    assert bool(errors) == (function.__name__ not in REFUSE_NOTHING)
    assert all(issubclass(getattr(dosefinding, error), Exception) for error in errors)


@pytest.mark.parametrize("name", MODULES)
def test_a_modules_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    runner, said = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for test in doctest.DocTestFinder().find(importlib.import_module(name)):
        test.globs = namespace(test)
        runner.run(test, out=said.append)
    pyplot.close("all")
    assert runner.tries
    assert not runner.failures, "".join(said)

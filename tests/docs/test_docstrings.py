"""Every public function and class has an example, and every example in the source runs.

A public name's examples see only what a reader has: the public names, `attrs` and `np`.
"""

import doctest
import importlib
import inspect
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

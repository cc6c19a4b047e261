"""A wide set of commands still gives every field that release de8773b gave, with the same value.

The commands are in `golden/commands.toml`. Fields may be added, and prose may be reworded. To
record the outputs of a release, run this file as a script with that release installed.
"""

import contextlib
import csv
import gzip
import io
import json
import shlex
import tempfile
import tomllib
from pathlib import Path

import pytest

from dosefinding.cli import main

GOLDEN = Path(__file__).parent / "golden"
COMMANDS = tomllib.loads((GOLDEN / "commands.toml").read_text())

# These fields hold prose or depend on the installation. They must be there, with any value.
PROSE = {"reason", "why_none", "notes", "warnings", "glossary"}
INSTALLATION = {"version", "versions", "fingerprint"}
ANY = "*"


def output_of(name, command):
    """The command's JSON, or its CSV as a list of values for each column."""
    form = "csv" if name.endswith("-csv") else "json"
    arguments = [*shlex.split(command), "--format", form]
    out = io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        if arguments[0] == "run":
            arguments += ["--out", folder]
        with (
            contextlib.chdir(GOLDEN),
            contextlib.redirect_stdout(out),
            pytest.raises(SystemExit) as stopped,
        ):
            main(arguments)
    assert not stopped.value.code, command
    if form == "json":
        return json.loads(out.getvalue())
    header, *rows = csv.reader(io.StringIO(out.getvalue()))
    return {column: [number_or_text(row[i]) for row in rows] for i, column in enumerate(header)}


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def differences(old, new, path="", tolerance=1e-9):
    """Say where `new` lacks something that `old` has, or gives it another value."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{path}.{key} is gone"
            elif value != ANY:
                yield from differences(value, new[key], f"{path}.{key}", tolerance)
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{path} had {len(old)} items, and has {len(new)}"
        else:
            for i, value in enumerate(old):
                yield from differences(value, new[i], f"{path}[{i}]", tolerance)
    elif type(old) in (int, float) and type(new) in (int, float):
        if new != pytest.approx(old, rel=1e-9, abs=tolerance, nan_ok=True):
            yield f"{path} was {old}, and is {new}"
    elif type(old) is not type(new) or old != new:
        yield f"{path} was {old!r}, and is {new!r}"


def check(group, name):
    recorded = json.loads(gzip.decompress((GOLDEN / f"{group}.json.gz").read_bytes()))[name]
    # The BLRM's nodes are weighed in single precision, so its posterior has seven digits.
    tolerance = 1e-7 if name == "blrm-next" else 1e-9
    found = list(differences(recorded, output_of(name, COMMANDS[group][name]), "", tolerance))
    assert not found, f"{len(found)} differences:\n" + "\n".join(found[:12])


@pytest.mark.parametrize("name", COMMANDS["rules"])
def test_designs_that_follow_a_rule_give_the_released_output(name):
    check("rules", name)


@pytest.mark.parametrize("name", COMMANDS["models"])
def test_designs_that_fit_a_model_give_the_released_output(name):
    check("models", name)


def test_the_comparison_tells_a_change_from_an_addition():
    old = to_store({"rows": [{"pcs": 0.5, "stop": False}], "reason": "Stay."})
    assert not list(differences(old, {**old, "reason": "Do not move.", "more": 1}))
    assert list(differences(old, {"rows": old["rows"]})) == [".reason is gone"]
    for rows in (
        [],
        [{"pcs": 0.5}],
        [{"pcs": 0.5, "stop": 0}],
        [{"pcs": 0.5000001, "stop": False}],
    ):
        assert list(differences(old, {**old, "rows": rows}))


def to_store(value, field=""):
    """The value with its prose left out, and its numbers cut to 11 significant digits."""
    if field in PROSE | INSTALLATION:
        return ANY
    if field == "rules" and isinstance(value, dict):  # A sentence for each part of a design.
        return dict.fromkeys(value, ANY)
    if isinstance(value, dict):
        return {key: to_store(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [to_store(item, field) for item in value]
    return float(f"{value:.11g}") if isinstance(value, float) else value


def record():
    for group, commands in COMMANDS.items():
        outputs = {name: to_store(output_of(name, line)) for name, line in commands.items()}
        packed = gzip.compress(json.dumps(outputs).encode(), mtime=0)
        (GOLDEN / f"{group}.json.gz").write_bytes(packed)


if __name__ == "__main__":
    record()

"""The package, built and installed outside the checkout, with only its declared dependencies."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from support import ROOT

MAIN_JOB = "compare --design keyboard --design skbd --design boin --scenarios yan2017 --format json"
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
FAMILIES = sorted(ROOT.glob("plugins/*/dosefinding_*"))
SEPARATE = """
build-system = { requires = ["hatchling"], build-backend = "hatchling.build" }
[project]
name = "dosefinding-shared"
version = "0.1.0"
entry-points.dosefinding.shared = "dosefinding_shared"
"""
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="links packages into place")


def run(*command, **options):
    ran = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=CLEAN, **options
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def needed(requirements, found):
    for requirement in map(Requirement, requirements or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            distribution = metadata.distribution(requirement.name)
            if found.setdefault(distribution.name, distribution) is distribution:
                needed(distribution.requires, found)
    return found


class Environment:
    """A new virtual environment. Dependencies are linked in, so nothing is downloaded."""

    def __init__(self, folder):
        self.folder = folder
        venv.create(folder, symlinks=True)
        self.site = site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        for distribution in needed(project["dependencies"], {}).values():
            for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(distribution.locate_file(top))

    def install(self, source):
        wheels, pip = self.folder / "wheels", (sys.executable, "-m", "pip")
        shutil.rmtree(wheels, ignore_errors=True)
        run(*pip, "wheel", "--no-deps", "--no-index", "--no-build-isolation", "-w", wheels, source)
        self.pip("install", "--no-deps", "--no-index", "--no-compile", *wheels.iterdir())

    def pip(self, *arguments):
        run(sys.executable, "-m", "pip", "--python", self.folder / "bin" / "python", *arguments)

    def dosefinding(self, line, *more):
        command = [self.folder / "bin" / "dosefinding", *line.split(), *more]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, env=CLEAN)


def pcs(ran, design):
    assert ran.returncode == 0, ran.stderr
    results = json.loads(ran.stdout)["results"]
    return next(r["pcs"] for r in results if (r["design"], r["scenario"]) == (design, "16"))


def git_url(folder):
    """The address of a new repository that holds the package."""
    for name in ("dosefinding", "plugins"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = "git -c user.name=test -c user.email=test@example.org -c commit.gpgsign=false"
    for step in ("init", "add -A", "commit -m source"):
        run(*f"{git} {step}".split(), cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment with a wheel built from a git URL, or from the checkout if git is missing."""
    source = git_url(tmp_path_factory.mktemp("source")) if shutil.which("git") else ROOT
    environment = Environment(tmp_path_factory.mktemp("wheel"))
    environment.install(source)
    return environment


def test_a_wheel_runs_the_main_job_and_has_its_data(installed):
    assert pcs(installed.dosefinding(MAIN_JOB), "skbd") == pytest.approx(58.8, abs=0.05)
    assert installed.dosefinding("reproduce --only fixed --jobs 1 --out paper").returncode == 0
    (installed.folder / "a.json").write_text(
        installed.dosefinding("compare --design boin --target 0.3 --truth 0.3 --format json").stdout
    )
    assert installed.dosefinding("report a.json").returncode == 0


@pytest.mark.parametrize(
    ("line", "extra"),
    [
        ("app", "[app]"),
        ("check --design boin", "[testing]"),
        (f"{MAIN_JOB} --cluster x", "[cluster]"),
    ],
)
def test_a_missing_extra_is_named(installed, line, extra):
    ran = installed.dosefinding(line)
    assert ran.returncode == 2
    assert f'pip install ".{extra}"' in ran.stderr


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_each_family_comes_with_the_package(installed, family):
    (package,) = metadata.distributions(name="dosefinding", path=[str(installed.site)])
    assert family.name in [point.value for point in package.entry_points]
    assert (installed.site / family.name / "py.typed").exists()
    # `pip install . ./plugins/*` needs a project in each folder, which must be installed first.
    empty = tomllib.loads((family.parent / "pyproject.toml").read_text(encoding="utf-8"))
    assert set(empty["project"]) == {"name", "version", "description"}
    assert list(WheelBuilder(str(family.parent)).recurse_included_files()) == []


def test_the_template_is_found_once_it_is_installed(installed):
    line = "compare --design ccd --design shared-boin --design skbd:rule=boin --scenarios yan2017"
    assert "Unknown design 'ccd'" in installed.dosefinding(line).stderr
    installed.install(ROOT / "examples" / "plugin")
    ran = installed.dosefinding(f"{line} --format json")
    assert pcs(ran, "shared-boin") == pcs(ran, "skbd:rule=boin")
    assert json.loads(ran.stdout)["versions"]["dosefinding-ccd"] == "1.0.0"
    for outcomes, action in {"1NNN 1NNT": "escalate", "2NNT": "stay", "2NTT": "deescalate"}.items():
        line = "next --design ccd --target 0.3 --levels 3 --format json --outcomes"
        assert json.loads(installed.dosefinding(line, outcomes).stdout)["action"] == action


def test_a_separate_package_of_a_family_is_harmless_or_the_remedy_is_given(installed, tmp_path):
    module = installed.site / "dosefinding_shared" / "__init__.py"
    ours = module.read_text(encoding="utf-8")
    (tmp_path / "dosefinding_shared").mkdir()
    (tmp_path / "dosefinding_shared" / "__init__.py").write_text(f"{ours}\nOLD = True\n")
    (tmp_path / "pyproject.toml").write_text(SEPARATE)
    line = "designs shared-boin"

    installed.install(tmp_path)
    assert "pip uninstall dosefinding-shared" in installed.dosefinding(line).stderr
    module.write_text(ours, encoding="utf-8")  # As an upgrade over the separate package does.
    ran = installed.dosefinding(line)
    assert (ran.returncode, ran.stderr) == (0, "")
    installed.pip("uninstall", "--yes", "dosefinding-shared")
    assert "install dosefinding again" in " ".join(installed.dosefinding(line).stderr.split())
    module.write_text(ours, encoding="utf-8")

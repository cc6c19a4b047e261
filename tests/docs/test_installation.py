"""The package, built and installed outside the checkout, with only its declared dependencies."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support import ROOT

MAIN_JOB = "compare --design keyboard --design skbd --design boin --scenarios yan2017 --format json"
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="links packages into place")


def run(*command, **options):
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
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
        site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        for distribution in needed(project["dependencies"], {}).values():
            for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(distribution.locate_file(top))

    def install(self, source):
        wheels, pip = self.folder / "wheels", (sys.executable, "-m", "pip")
        shutil.rmtree(wheels, ignore_errors=True)
        run(*pip, "wheel", "--no-deps", "--no-index", "--no-build-isolation", "-w", wheels, source)
        python = self.folder / "bin" / "python"
        options = ("--no-deps", "--no-index", "--no-compile")
        run(*pip, "--python", python, "install", *options, *wheels.iterdir())

    def dosefinding(self, line):
        command = [self.folder / "bin" / "dosefinding", *line.split()]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True)


def pcs(ran, design):
    assert ran.returncode == 0, ran.stderr
    results = json.loads(ran.stdout)["results"]
    return next(r["pcs"] for r in results if (r["design"], r["scenario"]) == (design, "16"))


def git_url(folder):
    """The address of a new repository that holds the package."""
    shutil.copytree(ROOT / "dosefinding", folder / "dosefinding")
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


def test_a_plugin_that_is_installed_later_is_found(installed):
    line = "compare --design shared-boin --design skbd:rule=boin --scenarios yan2017 --format json"
    assert "pip install ./plugins/*" in installed.dosefinding(line).stderr
    installed.install(ROOT / "plugins" / "shared")
    ran = installed.dosefinding(line)
    assert pcs(ran, "shared-boin") == pcs(ran, "skbd:rule=boin")

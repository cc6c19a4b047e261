import io
import json
import os
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from dosefinding.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli():
    """Run a command in this process: a string of arguments, then any that hold spaces."""

    def run(line, *more):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        return SimpleNamespace(
            status=stopped.value.code,
            out=out.getvalue(),
            err=err.getvalue(),
            json=lambda: json.loads(out.getvalue()),
        )

    return run


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium. Without one the test is skipped, unless REQUIRE_BROWSER is set."""
    missing = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("No browser tests: Playwright is not installed.")
    with sync_playwright() as playwright:
        found = [playwright.chromium.executable_path]
        found += map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        path = next((path for path in found if path and Path(path).exists()), None)
        if path is None:
            missing("No browser tests: install Chromium, as with `playwright install chromium`.")
        chromium = playwright.chromium.launch(
            executable_path=path,
            args=[
                "--disable-background-networking",
                "--disable-component-update",
                "--disable-sync",
            ],
        )
        yield chromium
        chromium.close()

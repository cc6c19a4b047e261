"""The app, started by its command with one more plugin installed, and visitors to it."""

import base64
import html
import os
import re
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

PLUGIN = '''
import attrs
import numpy as np

from dosefinding import DecisionRule, Design, hookimpl, setting


@attrs.frozen
class Patience(DecisionRule):
    """Escalates until a dose has too many DLTs."""

    tolerated: int = setting(0, "The DLTs that are put up with.", at_least=0)

    def decide(self, look):
        if self.tolerated == 13:
            raise RuntimeError("a secret of the server")
        return np.where(look.here.y > self.tolerated, -1, 1)


@hookimpl
def dosefinding_components():
    return {"patience": Patience}


@hookimpl
def dosefinding_designs():
    return {"patience": Design(rule=Patience())}
'''


@pytest.fixture
def answer():
    """A tab's form, with its results and files, for some values and uploads. It needs no browser.

    An upload's keyword is its key, with `__` for a dot. `files` takes another form's uploads.
    """
    pytest.importorskip("shiny")
    from dosefinding.app.forms.form import Form, Upload
    from dosefinding.app.server.jobs import Download, Job
    from dosefinding.app.tabs import save_trial

    def ask(tab, values, action="", files=None, **contents):
        uploads = {
            key.replace("__", "."): Upload(key, base64.b64encode(data).decode())
            for key, one in contents.items()
            for data in [one.encode() if isinstance(one, str) else one]
        }
        form, sent = Form(values, (files or {}) | uploads, action), []
        job = Job(tab, form, "", sent.append, threading.Semaphore())
        job.run()
        form.results, form.resources = sent[-1]["results"], job.output.resources
        form.said = " ".join(html.unescape(re.sub("<[^>]*>", " ", form.results)).split())
        form.file = lambda name: job.make(Download(name))[0]
        form.saved = lambda: save_trial(form.values, form.files)
        return form

    return ask


@pytest.fixture(scope="session")
def app_url(browser, tmp_path_factory):
    pytest.importorskip("shiny")
    site = tmp_path_factory.mktemp("site")
    (site / "patience_plugin.py").write_text(PLUGIN)
    info = site / "patience_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: patience-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[dosefinding]\npatience = patience_plugin\n")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    options = ["--port", str(port), "--allow-host", "trials.example"]
    with subprocess.Popen(
        [sys.executable, "-m", "dosefinding", "app", *options],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": paths},
    ) as server:
        try:
            url = f"http://127.0.0.1:{port}"
            assert url in server.stdout.readline()
            yield url
        finally:
            server.kill()


class Visit:
    """One tab of a page. Inputs go by their keys, such as `plan.target`."""

    def __init__(self, page, tab):
        self.page = page
        self.open(tab)

    def open(self, tab):
        self.tab, self.results = tab, self.page.locator(f"#{tab} .results")
        self.page.get_by_role("tab", name=tab).click()
        return self.settled()

    def settled(self):
        self.page.wait_for_function(
            "tab => document.getElementById(tab).dataset.state === 'done'", arg=self.tab
        )
        return self

    def input(self, key):
        return self.page.locator(f'[id="{self.tab}-{key}"]')

    def revealed(self, found):
        """Open the folds around something."""
        found.evaluate(
            "one => { while ((one = one.parentElement.closest('details'))) one.open = true }"
        )
        return found

    def set(self, key, value):
        """Type, choose, tick or upload, opening any fold on the way."""
        found = self.revealed(self.input(key))
        if isinstance(value, Path):
            found.set_input_files(value)
        elif isinstance(value, bool):
            found.set_checked(value)
        elif found.evaluate("input => input.tagName") == "SELECT":
            found.select_option(value)
        else:
            found.fill(value)
            found.blur()
        return self.settled()

    def pick(self, label, option):
        """Choose from a list by the words that the page shows."""
        found = self.page.locator(f"#{self.tab}").get_by_label(label, exact=True)
        self.revealed(found.and_(self.page.locator("select")).first).select_option(label=option)
        return self.settled()

    def press(self, name):
        self.page.get_by_role("button", name=name).first.click()
        return self.settled()

    def error(self, key):
        return self.input(f"{key}-error").inner_text()

    def text(self, selector=":scope"):
        return " ".join(self.results.locator(selector).all_text_contents())

    def table(self, selector):
        """The first table in a part of the results: its rows, by their first cells."""
        cells = "table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))"
        rows = self.results.locator(f"{selector} table").first.evaluate(cells)
        return {first: rest for first, *rest in rows}

    def download(self, name):
        link = self.revealed(self.page.locator(f"#{self.tab} a[download]", has_text=name).first)
        with self.page.expect_download() as started:
            link.click()
        return Path(started.value.path())

    def save(self):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name="Save the trial").click()
        return Path(started.value.path())

    def refusal(self, name):
        """What the page says in place of a download."""
        self.results.get_by_role("link", name=name).click()
        return self.results.locator(".said.error").inner_text()

    def pictures(self):
        """The content of every picture, once the browser has drawn it."""
        pixels = """async img => {
            img.loading = "eager";
            await img.decode();
            const canvas = document.createElement("canvas");
            canvas.getContext("2d").drawImage(img, 0, 0, canvas.width, canvas.height);
            return canvas.toDataURL();
        }"""
        self.page.evaluate("document.documentElement.classList.add('drawn')")
        return [picture.evaluate(pixels) for picture in self.results.locator("img:visible").all()]


@pytest.fixture
def visit(browser, app_url):
    """Open a tab as a new visitor. No script may fail or be blocked, nor contact another host."""
    contexts, addresses, failures = [], [], []

    def start(tab, width=1366, prepare=lambda page: None):
        contexts.append(browser.new_context(viewport={"width": width, "height": 768}))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("request", lambda request: addresses.append(request.url))
        page.on("websocket", lambda link: addresses.append(link.url.replace("ws", "http", 1)))
        page.on("pageerror", lambda error: failures.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and failures.append(line))
        prepare(page)
        page.goto(app_url)
        # A picture that is not in view is not drawn, which saves most of the server's time.
        page.add_style_tag(content="html:not(.drawn) img { display: none }")
        return Visit(page, tab)

    start.addresses = addresses
    yield start
    for context in contexts:
        context.close()
    assert not failures
    assert [
        url for url in addresses if not url.removeprefix("blob:").startswith(f"{app_url}/")
    ] == []

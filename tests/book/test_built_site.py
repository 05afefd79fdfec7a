"""Build the site as its readers get it, and use it."""

import os
import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from lcwm import widgets
from tests.book.references import as_notebook, chapters
from tests.helpers import ROOT

RESET = """(control, value) => {
    control.value = value;
    control.dispatchEvent(new Event("input", {bubbles: true}));
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, ROOT / "run.py", "book", "--path-output", folder]
    build = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    assert build.returncode == 0, build.stdout[-3000:] + build.stderr[-3000:]
    return folder / "_build" / "html"


@pytest.fixture(scope="module")
def address(site):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_pages_are_small_and_their_figures_described(site):
    explorers = 0
    for path in (site / "book").glob("*.html"):
        article = BeautifulSoup(path.read_text("utf-8"), "html.parser").article
        files = [path, *(path.parent / image["src"] for image in article.select('img[src^=".."]'))]
        assert sum(file.stat().st_size for file in files) < 5e6, path.name
        for image in article("img"):
            assert len(image["alt"].split()) >= 5, (path.name, image["alt"])
        explorers += len(article.select(".lcwm-explorer"))
    assert explorers >= sum(isinstance(each, widgets.Explorer) for each in vars(widgets).values())


def test_theorems_and_equations_are_numbered(site):
    page = BeautifulSoup((site / "book" / "03-theorems.html").read_text("utf-8"), "html.parser")
    assert re.search(r"Theorem 3\.1", page.select_one(".theorem").text)
    assert page.select_one(".eqno").text.startswith("(3.1)")


def test_each_download_holds_the_code_that_nbval_runs(site):
    for chapter in chapters():
        page = BeautifulSoup(
            (site / "book" / f"{chapter.stem}.html").read_text("utf-8"), "html.parser"
        )
        notebook = nbformat.read(
            site / "book" / page.select_one(".btn-download-notebook-button")["href"], 4
        )
        nbformat.validate(notebook)
        assert notebook.cells == as_notebook(chapter).cells


def test_every_page_works_offline_on_a_phone(page, site, address):
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.set_viewport_size({"width": 375, "height": 700})
    for path in sorted((site / "book").glob("*.html")):
        page.goto(f"{address}/book/{path.name}")
        if page.locator(".math").count():
            page.wait_for_selector("mjx-container", state="attached")
        assert page.locator("mjx-merror").count() == 0, path.name
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path.name
        for explorer in page.locator(".lcwm-explorer").all():
            for control in explorer.locator("input, select").all():
                before = explorer.locator("img").get_attribute("src")
                default = control.input_value()
                control.press("End" if default == "0" else "Home")
                assert explorer.locator("img").get_attribute("src") != before, path.name
                control.evaluate(RESET, default)
    assert page.outside == []
    assert errors == []


def test_a_slider_works_from_the_keyboard_by_its_label(page, address):
    page.goto(f"{address}/book/01-missing-data.html")
    figure, slider = page.locator(".lcwm-explorer img"), page.get_by_label("share missing")
    before = figure.screenshot()
    slider.press("ArrowRight")
    expect(slider).to_have_attribute("aria-valuetext", "0.45")
    assert figure.screenshot() != before


def test_search(page, address):
    page.goto(f"{address}/search.html?q=Wishart")
    page.wait_for_selector('ul.search a[href*="05-conditionals"]')

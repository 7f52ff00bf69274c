"""Debian's Chromium, with no network and no WebGL."""

import shutil

import pytest

from tests.report.drawn import PHONE
from tests.running import shell
from tests.screens import installed


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # The tests of pictures can do without it.

    program = installed("chromium", "chromium")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-3d-apis"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a copy of a page, away from its folder. It must load nothing, and raise no error."""
    contexts, faults = [], []

    def open_page(folder, width=1280):
        address = shutil.copy(folder / "report.html", tmp_path / "sent.html").as_uri()
        device = {"has_touch": True, "is_mobile": True} if width == PHONE else {}
        size = {"width": width, "height": 900}
        contexts.append(context := browser.new_context(offline=True, viewport=size, **device))
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("document.createElement('canvas').getContext('webgl')") is None
        named = page.locator("figcaption .file").all_inner_texts()
        assert [name for name in named if not (folder / name).exists()] == []
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "out"
    return folder, shell("demo", "-o", folder)

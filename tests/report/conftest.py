import shutil
from types import SimpleNamespace

import pytest

QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=program, args=[f"--disable-{s}" for s in QUIET.split()])
        yield started
        started.close()


@pytest.fixture
def viewer(browser, run, tmp_path):
    """Writes reports and opens them. The test fails on any console message, and on any request beyond the file."""
    page = browser.new_page(viewport={"width": 1440, "height": 1000})
    page.set_default_timeout(10_000)
    complaints, opened = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url in opened or r.url.startswith("data:") or complaints.append(r.url))

    def show(html):
        path = tmp_path / f"page{len(opened)}.html"
        path.write_text(html, encoding="utf-8")
        opened.append(path.as_uri())
        page.goto(opened[-1])

    def report(model, *options):
        if isinstance(model, str):
            (tmp_path / "model.dft").write_text(model, encoding="utf-8")
            model = tmp_path / "model.dft"
        status, _, errors = run("report", model, "-o", tmp_path / "report.html", *options)
        assert status == 0, errors
        show((tmp_path / "report.html").read_text(encoding="utf-8"))

    yield SimpleNamespace(page=page, report=report, show=show)
    page.close()
    assert not complaints

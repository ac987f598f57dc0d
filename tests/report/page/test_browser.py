"""The page in headless Chromium."""

import io
import shutil

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.report.scenes import dive, record_of
from uwflow.report.page.html import report_html, write_report

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = """"'><b id=user>bold</b><!-- end of results --></svg> {{ 7 * 7 }} & $x$"""


@pytest.fixture(scope="module")
def browser():
    if not (
        path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    ):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a file. Afterwards, it must have asked for nothing else and logged nothing."""
    page, faults, files = browser.new_page(offline=True), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url in files or faults.append(request.url))

    def open_file(path):
        files.append(path.resolve().as_uri())
        page.goto(files[-1])
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield open_file
    page.close()
    assert not faults


def darkest(slider):
    """Where the map's one lit cell is, as shares of the panel's width and height."""
    style = ".slides i, .stack > img { visibility: hidden }"
    slider.evaluate("(_, style) => { document.querySelector('style').textContent += style }", style)
    pixels = np.asarray(Image.open(io.BytesIO(slider.locator(".slides").screenshot())).convert("L"))
    down, across = np.nonzero(pixels < 170)
    return across.mean() / pixels.shape[1], down.mean() / pixels.shape[0]


def test_the_slider_steps_through_the_blocks(visit, tmp_path):
    outputs = dive()
    slider = visit(write_report(tmp_path / "report.html", record_of(outputs), outputs)).locator(".slider")
    assert slider.locator("output").inner_text().startswith("block 5 of 9")
    for key, block in (("Home", 0), ("ArrowRight", 1), ("End", 8)):
        slider.locator("input").press(key)
        assert slider.locator("output").inner_text().startswith(f"block {block + 1} of 9")
        assert slider.locator(".slides img:visible").count() == 1
        # The grid is 20 by 10, and the source starts in the third column of the top row.
        expected = (block + 2.5) / 20, (block + 0.5) / 10
        assert darkest(slider) == pytest.approx(expected, abs=0.01)
        ring = slider.locator(".slides div:not([hidden]) .found")
        place = ring.evaluate("ring => [ring.style.left, ring.style.top].map(parseFloat)")
        assert np.divide(place, 100) == pytest.approx(expected, abs=0.001)


def test_two_runs_in_one_notebook_have_sliders_of_their_own(visit, tmp_path):
    outputs = {"maps": dive()["maps"]}
    (tmp_path / "notebook.html").write_text(
        "<!doctype html>" + 2 * report_html(record_of(outputs), outputs), "utf-8-sig"
    )
    page = visit(tmp_path / "notebook.html")
    page.locator("input").last.press("End")
    assert [text[:7] for text in page.locator("output").all_inner_texts()] == ["block 5", "block 9"]


def test_a_notebooks_dark_theme_leaves_the_tables_readable(visit, tmp_path):
    theme = ".cell.output tbody tr:nth-child(odd) { background: #111 } .cell.output td { text-align: right }"
    outputs = {"track": dive()["track"]}
    report = report_html(record_of(outputs), outputs)
    (tmp_path / "notebook.html").write_text(
        f'<!doctype html><style>{theme}</style><div class="cell output">{report}</div>', "utf-8-sig"
    )
    provenance = visit(tmp_path / "notebook.html").locator("table").last.locator("td").first
    looks = "cell => [getComputedStyle(cell.parentNode).backgroundColor, getComputedStyle(cell).textAlign]"
    assert provenance.evaluate(looks) == ["rgba(0, 0, 0, 0)", "left"]


def test_a_users_text_is_shown_as_text(visit, study, command):
    about = {"long_name": MARKUP, "units": "<i>"}
    data = xr.Dataset(
        {"level": ("step", [1.0, 2, 3, 4], about), "note": MARKUP}, {"step": [MARKUP, "b", "c", "d"]}
    )
    data.to_netcdf("<b id=user>.nc", engine="h5netcdf")
    study.write(
        "warner.py",
        "import uwflow\n@uwflow.stage\ndef echo(data, *, text: str):\n    uwflow.warn(text)\n    return data",
    )
    quoted = "'" + MARKUP.replace("'", "''") + "'"
    study.graph(
        f"""
        description: {quoted}
        inputs: {{data: any}}
        params: {{text: {{default: {quoted}, description: {quoted}, units: {quoted}}}}}
        nodes: {{echo: {{stage: "warner:echo", inputs: {{data: data}}, params: {{text: $text}}}}}}
        outputs: {{echo: echo}}
        """,
        "<b id=user>.yaml",
    )
    for _ in ("drawn", "reused"):
        ended = command("run", "<b id=user>.yaml", "-i", "data=<b id=user>.nc")
        assert ended.status == 0, ended.err
        page = visit(study.folder / "out/report.html")
        assert page.locator("#user, i").count() == 0
        assert (page.title(), page.locator("img").count()) == ("<b id=user>", 1)
        for place in (".lead", ".answer", "section thead", "section .values tbody", ".warnings"):
            assert MARKUP in page.locator(place).first.inner_text()


def test_a_drawn_graphs_words_fit_their_boxes(visit, study, command):
    assert command("draw", "sparse_tracking", "--out", "graph.svg").status == 0
    spare = visit(study.folder / "graph.svg").evaluate(
        """[...document.querySelectorAll('g text')].map(
            text => text.parentNode.firstChild.getBBox().width - text.getBBox().width)"""
    )
    assert len(spare) > 20
    assert min(spare) > 0

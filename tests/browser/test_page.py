"""The report in Chromium. Run it with `uv run --group browser pytest tests/browser`."""

import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import samples

import pigou
from pigou.report.page import write_report
from pigou.store.store import open_store

pytestmark = pytest.mark.xdist_group("browser")

TRAP = '</script><img src=x onerror="window.hit=1">$\\x$'


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a result's report, and afterwards checks that it stayed quiet and offline."""
    page, noise = browser.new_page(viewport={"width": 1200, "height": 1100}), []
    page.on(
        "console", lambda message: noise.append(message.text) if message.type == "error" else None
    )
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on(
        "request",
        lambda asked: None if asked.url.startswith(("file:", "data:")) else noise.append(asked.url),
    )

    def open_(result):
        write_report(result, tmp_path / "page.html")
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield open_
    page.close()
    assert not noise


def solved(name, folder):
    return open_store(samples.store(name, folder))


def picture(page):
    page.wait_for_timeout(200)
    return page.evaluate("document.getElementById('map').toDataURL()")


def hover(page):
    """The details of the first link on a line down the middle of the map."""
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    for step in range(10, int(box["height"]), 8):
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + step)
        if page.locator("#tip").is_visible():
            return page.locator("#tip").inner_text()
    return ""


@pytest.mark.parametrize("name", samples.STUDIES)
def test_each_report_works_on_a_phone(visit, tmp_path, name):
    page = visit(solved(name, tmp_path))
    page.set_viewport_size({"width": 375, "height": 700})
    for view in page.locator("#view option").all_inner_texts()[1:3]:
        page.select_option("#view", view)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert hover(page).startswith("Link ")


def test_zoom_pan_selectors_and_sorting(visit, tmp_path):
    result = solved("price", tmp_path)
    page = visit(result)
    assert "toll: " in hover(page)
    actions = [
        lambda: page.mouse.wheel(0, -400),
        lambda: page.drag_and_drop("#map", "#map", target_position={"x": 100, "y": 100}),
        lambda: page.click("#zoom-out"),
        lambda: page.select_option("#colour", "congestion"),
        lambda: page.select_option("#view", "while in state 1"),
    ]
    seen = {picture(page)} | {(action(), picture(page))[1] for action in actions}
    assert len(seen) == len(actions) + 1

    page.select_option("#view", "all traffic")
    page.select_option("#colour", "flow")
    flow, first = result.flow.sum("state"), page.locator("#links tbody td").first
    assert first.inner_text() == str(int(flow.idxmax()))
    page.click("#links th >> nth=0")
    assert first.inner_text() == str(result.link.max().item())
    page.click("#links th >> nth=0")
    assert first.inner_text() == "1"


def test_a_road_is_found_by_name_and_the_keyboard_moves_the_map(visit, tmp_path):
    (tmp_path / "link.csv").write_text(
        "tail,head,name,free_time,capacity,geometry\n"
        '1,2,<b>Quay</b>,1,900,"LINESTRING (8.51 47.3, 8.52 47.31, 8.53 47.3)"\n'
        '2,1,Mill Road,1,900,"LINESTRING (8.53 47.3, 8.51 47.3)"\n'
    )
    (tmp_path / "demand.csv").write_text("o,d,trips\n1,2,100")
    page = visit(pigou.assign(pigou.read_network(tmp_path)))
    assert hover(page).startswith("<b>Quay</b>, link 1")  # it bends above the other
    seen = {picture(page)}
    page.fill("#find", "mill")
    assert page.locator("#found").inner_text().startswith("Mill Road, link 2, from 2 to 1")
    for key in ("Shift", "ArrowLeft", "+"):
        page.press("#map", key)
        seen.add(picture(page))
    assert len(seen) == 4


def test_a_sweep_offers_its_scenarios(visit, tmp_path):
    page = visit(solved("sweep", tmp_path))
    before = picture(page)
    page.select_option("#scenario", index=5)
    assert picture(page) != before
    assert "system optimum" in page.locator("#note").inner_text()
    page.click("table.listing th >> text=total time")
    assert page.locator("table.listing td").first.inner_text() == "1.2"


def test_html_in_ids_and_titles_stays_text(visit):
    links = {
        "link": [TRAP, "b"],
        "tail": [TRAP, "x"],
        "head": ["x", "y"],
        "free_time": 1,
        "capacity": 9,
    }
    network = pigou.Network.from_tables(
        links, {"origin": [TRAP], "destination": ["y"], "trips": [5]}, name=TRAP
    )
    classes = [{"name": TRAP, "share": 0.5}, {"share": 0.5}]
    for result in (
        pigou.assign_reliable(network, classes=classes),
        pigou.assign_dynamic(network, window=[0, 200], target=99, gap=0.1),
    ):
        page = visit(result)
        assert page.locator("h1").inner_text().startswith(TRAP)
        assert TRAP in page.locator("#links").inner_text()
        assert page.locator("#schematic").is_visible()
        assert hover(page)
        assert page.evaluate("window.hit") is None

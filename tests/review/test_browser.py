import io
import shutil

import numpy as np
import pytest
from PIL import Image
from reviewed import ODD_NAME, classify, serving, slide_pixels
from running import read_csv

from histoclips.review import desk

pytestmark = pytest.mark.browser
PHONE = {"width": 390, "height": 800}
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A script's error, a dialog or a request to any other host fails the test."""
    with browser.new_context(viewport={"width": 1280, "height": 1000}) as context:
        page, trouble, own = context.new_page(), [], ("file:", "data:", "http://127.0.0.1:")
        for event in ("pageerror", "dialog"):
            page.on(event, lambda item: trouble.append(item))
        page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
        yield page
    assert trouble == []


def part(page, name):
    return page.locator(f"[data-part={name}]")


def open_tissue(page, reports, key):
    page.goto(f"{reports}tissues/{key}.html")
    expect(page.locator("#review")).to_have_attribute("aria-busy", "false")


def box_shown(page):
    return list(map(float, page.get_attribute(".viewer:visible svg", "viewBox").split()))


def error_at_full_size(page):
    """Of a square of the screen against the slide's own pixels, far from any place."""
    page.evaluate("viewers.get('view0').show(900, 256, 1)")
    frame = page.locator(".frame")
    frame.scroll_into_view_if_needed()
    expect(page.locator(".viewer[aria-busy=true]")).to_have_count(0)
    screen = np.asarray(Image.open(io.BytesIO(frame.screenshot())).convert("RGB"), float)
    left, top, *_ = map(round, box_shown(page))
    seen, rgb = screen[220 - top : 280 - top, 800 - left : 1000 - left], slide_pixels()
    shifts = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1)]
    return min(np.abs(seen - rgb[220 + y : 280 + y, 800 + x : 1000 + x]).mean() for y, x in shifts)


def test_zooming_ends_at_sharp_nuclei_and_their_outlines(page, untouched_study, monkeypatch):
    monkeypatch.setattr(desk, "is_outlined_anew", lambda tissue, image: True)
    page.goto((untouched_study / "calls/reports/tissues/slide.html").as_uri())
    expect(page.locator(".reduced")).to_contain_text("46% of full resolution")
    blurred = error_at_full_size(page)
    with serving(untouched_study) as reports:
        open_tissue(page, reports, "slide")
        expect(page.locator(".reduced")).to_be_hidden()
        assert error_at_full_size(page) < min(3.5, 0.6 * blurred)
        page.keyboard.press("o")
        expect(page.locator(".outlines path").first).to_be_visible()
        assert page.locator(".outlines path").first.get_attribute("d").count("M") > 150


def test_each_kind_of_correction_survives_a_restart_and_a_rerun(page, study):
    with serving(study) as reports:
        open_tissue(page, reports, "slide")
        part(page, "author").fill("Dr <B>")
        part(page, "note").fill("a crushed edge")
        part(page, "save").click()
        part(page, "labels").get_by_text("malignant").click()
        part(page, "marks").get_by_role("button").first.click()
        part(page, "reject").click()
        part(page, "draw").click()
        frame = page.locator(".frame").bounding_box()
        x, y = frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        for across, down in ((90, 0), (90, 90), (0, 90)):
            page.mouse.move(x + across, y + down, steps=3)
        page.mouse.up()
        expect(part(page, "history").locator("li")).to_have_count(4)
        left, top, width, height = box_shown(page)
        drawn = page.evaluate("state.marks.at(-1).rings[0][0]")
        assert drawn == pytest.approx([left + width / 2, top + height / 2], abs=2)
    page.keyboard.type("1n")
    expect(part(page, "status")).to_contain_text("Not saved. The server does not answer")
    classify(study, "--forceall")
    with serving(study) as reports:
        open_tissue(page, reports, "slide")
        expect(part(page, "diagnosis")).to_contain_text("malignant (Dr <B>, ")
        expect(part(page, "notes")).to_contain_text("a crushed edge")
        expect(part(page, "marks")).to_contain_text("A rejected: benign")
        expect(part(page, "marks")).to_contain_text("R1 drawn: malignant")
        expect(page.locator(".reviewed-marks path")).to_have_count(2)
        for listing in ("index.html", "patients/p-1.html"):
            page.goto(reports + listing)
            expect(page.locator("[data-key=slide] .reviewed")).to_be_visible()


def test_the_keyboard_steps_through_the_worklist_and_the_places(page, study):
    with serving(study) as reports:
        page.goto(f"{reports}index.html")
        order = [row.get_attribute("data-key") for row in page.locator("[data-key]").all()]
        open_tissue(page, reports, order[0])
        for key in order:
            expect(page).to_have_url(f"{reports}tissues/{key}.html")
            expect(page.locator("#review")).to_have_attribute("aria-busy", "false")
            if key == "slide":
                page.keyboard.press("j")
                expect(part(page, "status")).to_contain_text("Place A")
                expect(page.locator(".labels .place").first).to_be_visible()
                assert box_shown(page)[0] > 1500
                page.keyboard.press("c")
            else:
                page.keyboard.press("a" if key == "fields" else "2")
            page.keyboard.press("n")
        expect(part(page, "status")).to_contain_text("There is no next tissue")
    found = dict(read_csv(study / "calls/review/reviews.csv")[["tissue", "label"]].to_numpy())
    worse = ["alone", ODD_NAME, "slide", "slide: malignant regions"]
    assert found == dict.fromkeys(worse, "malignant") | {"fields": "benign"}


def test_two_tabs_lose_no_review(page, study):
    with serving(study) as reports:
        tabs = page, page.context.new_page()
        for tab in tabs:
            open_tissue(tab, reports, "fields")
        for image, tab in enumerate(tabs):
            part(tab, "image").select_option(str(image))
            part(tab, "draw").click()
            tab.keyboard.press("Enter")
            expect(part(tab, "marks").locator(".marked")).to_have_count(image + 1)
        open_tissue(page, reports, "fields")
        assert page.evaluate("state.marks.filter(m => m.label).map(m => m.image)") == [0, 1]


def test_a_changed_slide_leaves_the_overview_and_says_why(page, study):
    (study / "slide.tif").write_bytes(b"another")
    with serving(study) as reports:
        open_tissue(page, reports, "slide")
        expect(page.locator(".message")).to_contain_text("slide.tif: has changed")
        expect(page.locator(".reduced")).to_be_visible()


def test_back_returns_to_the_list_as_it_was_left(page, untouched_study):
    page.goto((untouched_study / "calls/reports/index.html").as_uri())
    rows = page.locator("#tissues tbody tr")
    for descending in (False, True):
        page.click("th:has-text('P(malignant)')")
        values = [
            float(cell.get_attribute("data-value")) for cell in page.locator("[data-value]").all()
        ]
        assert values == sorted(values, reverse=descending)
    page.fill("#search", "alert")
    page.select_option("#call", "benign")
    rows.locator("a").click()
    expect(page.locator("h1")).to_have_text(ODD_NAME)
    page.go_back()
    expect(page.locator("#search")).to_have_value("alert")
    expect(rows).to_have_count(1)
    expect(page.locator("[aria-sort=descending]")).to_have_count(1)
    page.check("#grouped")
    expect(page.locator("#tissues .patient")).to_have_count(1)


def test_a_phone_shows_every_page_whole_and_each_wrong_call(page, untouched_study):
    page.set_viewport_size(PHONE)
    with serving(untouched_study) as reports:
        for name in ("patients/p-1.html", "tissues/slide.html", "index.html"):
            page.goto(reports + name, wait_until="networkidle")
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        expect(page.locator("#tissues .wrong")).to_be_visible()


def test_a_page_from_the_disk_zooms_by_key_and_keeps_its_letters(page, untouched_study):
    page.goto((untouched_study / "calls/reports/tissues/slide.html").as_uri())
    page.focus(".frame")
    page.keyboard.press("+")
    zoomed = box_shown(page)
    page.keyboard.press("ArrowRight")
    assert zoomed[2] == pytest.approx(3040 / 1.5, rel=0.01) and box_shown(page)[0] > zoomed[0]
    for layer, switch in ((".map", "#show-map"), (".outlines", "#show-outlines")):
        expect(page.locator(layer)).to_be_hidden()
        page.check(switch)
        expect(page.locator(layer)).to_be_visible()
    letter = page.locator(".labels .place circle").first
    page.keyboard.press("0")
    link = page.get_by_role("link", name="Show A in the viewer")
    x, _, side, _ = map(float, link.get_attribute("data-box").split())
    link.click()
    left, _, width, _ = box_shown(page)
    assert left <= x <= left + width - side and width < 3040
    assert letter.bounding_box()["width"] == pytest.approx(21, abs=2)

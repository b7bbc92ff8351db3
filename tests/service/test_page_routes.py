"""The page and the report in headless Chromium."""

import shutil

import pytest

import msearch

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := next(found, None)):
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A phone's screen. Any script error, alert or breach of policy fails the test."""
    page, trouble = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Security Policy" in line.text and trouble.append(line.text))
    yield page
    page.close()
    assert not trouble


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def ranking(page):
    expect(page.locator(".ranking")).to_be_visible()
    return [each.splitlines()[0] for each in page.locator(".ranking tbody th").all_inner_texts()]


def test_a_file_is_checked_corrected_and_searched_by_keyboard(page, serve, alloys, unknown):
    page.goto(serve())
    page.set_input_files("[name=files]", unknown)
    expect(page.locator("#inspection")).to_contain_text("a label map")
    page.focus("[name=files]")
    for _ in range(2):
        page.keyboard.press("Tab")
    page.keyboard.type("0.5um")
    page.keyboard.press("Tab")
    expect(page.locator("#inspection")).to_contain_text("0.5 µm")
    assert fits(page)
    page.keyboard.press("Enter")
    assert ranking(page) == [m.material for m in alloys.identify(unknown, pixel_size=0.5).matches]
    assert fits(page)

    first = ranking(page)[0]
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#material h2")).to_have_text(first)
    expect(page.locator("#material img")).to_have_count(8)
    page.go_back()
    assert ranking(page)[0] == first


def test_the_index_is_browsed_behind_a_token_and_names_stay_text(page, serve):
    page.goto(serve("--token", "secret") + "#browse")
    page.fill("[name=token]", "secret")
    page.keyboard.press("Enter")
    expect(page.locator(".cards img")).to_have_count(12)
    assert fits(page)
    page.get_by_role("link", name="a/b <i>&").click()
    expect(page.locator("#material h2")).to_have_text("a/b <i>&")
    expect(page.locator("#material")).to_contain_text("<script>alert(1)</script>")


def test_a_dropped_file_that_cannot_be_read_says_why(page, serve):
    page.goto(serve())
    dropped = page.evaluate_handle(
        "() => { const d = new DataTransfer(); d.items.add(new File(['x'], 'a.png')); return d; }"
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    expect(page.get_by_role("alert")).to_contain_text("a.png is not a PNG")


def test_a_report_needs_no_other_file(page, alloys, unknown, tmp_path):
    msearch.to_html(result := alloys.query(unknown, preview=True), tmp_path / "report.html")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert ranking(page) == [each.material for each in result.matches]
    assert page.evaluate("[...document.images].filter((each) => each.naturalWidth).length") == 27
    assert len([url for url in asked if not url.startswith("data:")]) == 1
    assert fits(page)

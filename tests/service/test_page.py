"""The page and the report in headless Chromium, on a phone's screen."""

import csv
import re
import shutil
import threading
from contextlib import closing
from pathlib import Path

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from helpers import voronoi
from PIL import Image

import msearch
from msearch.service import create_app
from msearch.service.page import collection_routes

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
ODD_NAME, ODD_NOTE = "a/b <i>&", "<script>alert(1)</script>"
NAMES = ["fine", "medium", ODD_NAME, "coarse"]


@pytest.fixture(scope="module")
def collection(tmp_path_factory):
    """Four materials, from fine to coarse, at 1 µm a pixel."""
    with msearch.Index.create(tmp_path_factory.mktemp("page"), 16, 8, scale="1um") as index:
        for number, name in enumerate(NAMES):
            metadata = {"size": number, "route": ["cast", "rolled"][number % 2], "note": ODD_NOTE}
            index.add(name, voronoi((120, 120), 5 + 2 * number, number), metadata, pixel_size=1)
        yield index


@pytest.fixture(scope="module")
def fields(tmp_path_factory):
    """Two more fields of "medium", with no pixel size."""
    paths = [tmp_path_factory.mktemp("fields") / name for name in ("one.png", "<b>two.png")]
    for seed, path in enumerate(paths, 8):
        Image.fromarray(voronoi((120, 120), 7, seed).astype("u2")).save(path)
    return paths


@pytest.fixture(scope="module")
def site(served, collection):
    """The collection at `open/`, and behind a token at `lab/grains/`."""
    outer = FastAPI()
    outer.mount("/open", create_app(collection))
    outer.mount("/lab/grains", create_app(collection, token="secret"))
    with served(outer) as url:
        yield url


@pytest.fixture(scope="module")
def tab():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := next(found, None)):
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=QUIET)
        with closing(browser):
            yield browser.new_page(viewport={"width": 360, "height": 700}, reduced_motion="reduce")


@pytest.fixture
def page(tab, site):
    """Any script error, alert, breach of policy or request to another site fails the test."""
    trouble, own = [], (site, "data:", "blob:", "file:")
    listeners = {
        "pageerror": lambda error: trouble.append(error),
        "dialog": lambda dialog: (trouble.append(dialog.message), dialog.dismiss()),
        "console": lambda line: "Security Policy" in line.text and trouble.append(line.text),
        "request": lambda request: request.url.startswith(own) or trouble.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.goto(f"{site}open/health")  # so that the next address loads the page anew
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not trouble


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def drop(page, files):
    """Drops files, given as their bytes by name."""
    make = """(files) => {
      const transfer = new DataTransfer();
      for (const [name, all] of files) transfer.items.add(new File([new Uint8Array(all)], name));
      return transfer;
    }"""
    listed = [[name, list(content)] for name, content in files.items()]
    expect(page.locator("#size")).not_to_be_empty()  # the script has started
    page.dispatch_event("main", "drop", {"dataTransfer": page.evaluate_handle(make, listed)})


def with_header(field):
    """A field, and a microscope's file that gives it 1 µm a pixel."""
    return {
        field.name: field.read_bytes(),
        f"{field.stem}.hdr": b"PixelSizeX=1e-6\nPixelSizeY=1e-6",
    }


def matches(page):
    return page.locator('#answer .match a[href^="#material="]')


def are_drawn(images):
    for image in images.all():
        image.scroll_into_view_if_needed()
        expect(image).not_to_have_js_property("naturalWidth", 0)
    return images.count()


def test_pictures_are_read_corrected_matched_and_measured(page, site, collection, fields):
    page.goto(f"{site}open/")
    expect(page.locator("#welcome")).to_be_visible()
    page.set_input_files("#first-files", fields)
    cards = page.locator("#pictures article")
    expect(cards.locator("h3")).to_have_text([each.name for each in fields])
    expect(cards).to_contain_text(["No pixel size"] * 2)
    expect(page.locator("#answer").get_by_role("alert")).to_contain_text("pixel size")

    cards.first.get_by_text("Correct the scale").focus()  # it has opened by itself
    press(page, "Tab", *"1um", *["Tab"] * 7, "Enter")  # the last is "Apply to all"
    for card, field in zip(cards.all(), fields, strict=True):
        number = msearch.measure(field, pixel_size=1).grain_size_number
        expect(card.locator(".figures")).to_contain_text(f"{number:.1f}")
    ranked = [each.material for each in collection.identify(fields, pixel_size=1).matches]
    expect(matches(page)).to_have_text(ranked)
    assert ranked[0] == "medium"
    assert are_drawn(page.locator("#answer .match img")) >= len(ranked)
    assert fits(page)

    page.get_by_role("link", name="Grain size").press("Enter")
    measured = msearch.measure(fields, pixel_size=1)
    expect(page.locator("#answer")).to_contain_text(f"{measured.grain_size_number:.2f} (95%")
    with page.expect_download() as saving:
        page.get_by_role("button", name="Save the table").press("Enter")
    with saving.value.path().open() as table:
        assert len(list(csv.DictReader(table))) == len(measured.grains)
    assert fits(page)

    page.go_back()
    matches(page).first.press("Enter")
    expect(page.locator("#details h2")).to_have_text("medium")
    page.go_back()
    expect(matches(page)).to_have_text(ranked)
    page.get_by_role("button", name="Separate").click()
    expect(page.locator("#specimens a")).to_have_text(["<b>two.png", "one.png"])
    expect(cards).to_have_count(1)


def test_progress_shows_and_a_file_that_cannot_be_read_is_left_out(
    page, site, collection, fields, monkeypatch
):
    go_on, query = threading.Event(), collection.query
    monkeypatch.setattr(collection, "query", lambda *a, **k: go_on.wait(60) and query(*a, **k))
    page.goto(f"{site}open/#browse")
    drop(page, with_header(fields[0]) | {"a.png": b"x"})
    expect(page.get_by_role("progressbar", name="Searching…")).to_be_visible()
    go_on.set()
    expect(page.locator("#pictures h3")).to_have_text(["one.png", "a.png"])
    expect(page.get_by_role("alert")).to_contain_text("a.png is not a PNG")
    expect(page.locator("#answer")).to_contain_text("leaves out 1 file")
    page.get_by_role("button", name="Remove a.png").click()
    expect(page.locator("#answer")).not_to_contain_text("leaves out")
    expect(matches(page).first).to_have_text("medium")


def test_the_gallery_is_paged_filtered_and_sorted(page, site, monkeypatch):
    monkeypatch.setattr(collection_routes, "_CARDS_PER_PAGE", 3)
    page.goto(f"{site}open/#browse")
    names = page.locator("#gallery .cards b")
    expect(names).to_have_text([ODD_NAME, "coarse", "fine"])
    assert are_drawn(page.locator("#gallery img")) == 3
    page.get_by_role("link", name="Next").press("Enter")
    expect(names).to_have_text(["medium"])

    page.get_by_label("Sort by").select_option("grain_size_number")
    expect(names).to_have_text(["coarse", ODD_NAME, "medium"])
    page.get_by_role("searchbox").fill("ROLLED")
    expect(names).to_have_text(["coarse", "medium"])
    page.get_by_label("Property").select_option("size")
    page.get_by_placeholder("0 to 3").focus()
    press(page, "2", "Enter")
    expect(names).to_have_text(["coarse"])
    assert fits(page)

    page.reload()
    expect(page.locator("#gallery .count")).to_have_text("1 of 4 materials")
    page.get_by_role("link", name="Remove the condition size>=2").press("Enter")
    expect(names).to_have_text(["coarse", "medium"])
    page.go_back()
    expect(names).to_have_text(["coarse"])


def test_a_material_opens_behind_a_token_and_a_prefix_and_text_stays_text(page, site, collection):
    page.goto(f"{site}lab/grains#browse=a/b")
    page.get_by_label("Token", exact=True).fill("wrong")
    press(page, "Enter")
    expect(page.get_by_role("alert")).to_contain_text("not this server's token")
    press(page, *"secret", "Enter")
    page.get_by_role("link", name=ODD_NAME).click()
    expect(page.locator("#details h2")).to_have_text(ODD_NAME)
    expect(page.locator("#details")).to_contain_text(ODD_NOTE)
    number = collection.material(ODD_NAME).measured["grain_size_number"]
    expect(page.locator("#details .figures")).to_contain_text(f"{number:.1f}")
    similar = [each.material for each in collection.similar(ODD_NAME).matches]
    expect(page.locator("#similar b")).to_have_text(similar)
    assert are_drawn(page.locator("#similar img")) == 3

    image, overlay = page.locator("#details .shots img").all()
    page.get_by_label("Show the boundaries").uncheck()
    expect(overlay).to_be_hidden()
    expect(image).to_be_visible()
    assert fits(page)


def test_the_map_is_coloured_moved_and_opens_a_material(page, site):
    page.goto(f"{site}open/#map")
    pins = page.locator("#pins a")
    expect(pins).to_have_count(4)
    assert are_drawn(pins.locator("img")) == 4
    page.get_by_label("Colour by").select_option("route")
    expect(page.locator("#legend span")).to_have_text(["cast", "rolled"])
    colours = {pin.inner_text(): pin.evaluate("a => a.style.borderColor") for pin in pins.all()}
    assert colours["fine"] == colours[ODD_NAME] != colours["medium"] == colours["coarse"]
    assert fits(page)

    fine = pins.filter(has_text="fine")
    fine.press("Enter")
    expect(page.locator("#details h2")).to_have_text("fine")
    page.go_back()
    page.get_by_role("searchbox").fill("fine")
    expect(pins).to_have_count(1)
    place = fine.evaluate("a => ({x: a.offsetLeft, y: a.offsetTop})")
    page.locator("#chart").focus()
    press(page, *"+++++")
    expect(pins).to_have_count(0)
    press(page, "0")
    page.get_by_role("searchbox").fill("coarse")
    expect(pins).to_have_text(["coarse"])
    page.locator("#chart canvas").click(position=place)  # where "fine" is now only a dot
    expect(page).to_have_url(re.compile("#material=fine$"))


@pytest.mark.thorough
def test_materials_are_compared_with_each_other_and_with_a_picture(page, site, collection, fields):
    page.goto(f"{site}open/#material=fine")
    page.get_by_role("link", name="Compare with…").press("Enter")
    page.get_by_label("With: the material's name").fill("coarse")
    press(page, "Enter")
    expected = msearch.compare(collection.stored("fine"), collection.stored("coarse"))
    comparison = page.locator("#comparison")
    expect(comparison).to_contain_text(expected.reasons[0].text)
    assert are_drawn(comparison.locator("img")) >= 3
    assert fits(page)

    drop(page, with_header(fields[0]))
    expected = msearch.compare(fields[0], collection.stored("coarse"), pixel_size=1)
    expect(comparison).to_contain_text(expected.reasons[0].text)
    expect(comparison).to_contain_text("one.png")
    page.reload()
    expect(comparison).to_contain_text("Drop them again")


def test_a_report_needs_no_other_file(page, collection, fields, tmp_path):
    result = collection.query(fields[0], pixel_size=1, preview=True)
    msearch.to_html(result, tmp_path / "report.html")
    asked = []
    page.once("request", lambda _: page.on("request", lambda request: asked.append(request.url)))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".ranking tbody th")).to_contain_text([m.material for m in result.matches])
    assert page.evaluate("[...document.images].every((each) => each.naturalWidth)")
    assert page.locator("img").count() > 5 * len(result.matches)
    assert all(url.startswith("data:") for url in asked)
    assert fits(page)


def test_an_index_of_format_1_shows_windows_and_says_what_adds_thumbnails(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "frozen/format-1/index.zip", tmp_path)
    with msearch.Index.open(tmp_path) as index, TestClient(create_app(index)) as client:
        named = {"name": next(iter(index))}
        assert "msearch upgrade" in client.get("/page/materials").text
        assert "msearch upgrade" in client.get("/page/material", params=named).text
        assert client.get("/page/cover", params=named).content.startswith(b"\x89PNG")
        assert len(client.get("/page/map").json()["points"]) == len(index)


def test_an_empty_index_has_an_empty_gallery_and_map(index):
    with TestClient(create_app(index)) as client:
        assert "The index is empty" in client.get("/page/materials").text
        assert client.get("/page/map").json()["points"] == client.get("/page/fields").json() == []


def test_a_bad_filter_or_picture_gets_one_line(reader):
    for asked in {"where": "sise>1"}, {"sort": "sise"}:
        assert "Did you mean 'size'?" in reader.get("/page/materials", params=asked).text
    for pictures in "[]", '[{"file": 1}]', '[{"file": 0, "mask": "a.png"}]', "{":
        sent = {"files": {"files": ("a.png", b"x")}, "data": {"pictures": pictures}}
        assert reader.post("/page/picture", **sent).status_code == 422

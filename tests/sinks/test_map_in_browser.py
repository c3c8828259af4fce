"""The map, as a file and in the live view, in headless Chromium."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from bayesaoa import Estimate, Flowgraph, Frame, LiveView, MapSink
from bayesaoa.sinks.http import HttpServer, Reply
from tests.helpers.made_up_fixes import (
    MARKUP,
    Feed,
    frames_of,
    made_up,
    play,
    png,
    write_mbtiles,
)

PHONE = {"width": 390, "height": 844}
LOST = made_up("lost", status="no-fix", routes={"mast": [(0, 0)]}, move_deg=160.0, hint="one place")

# The red, green, blue and opacity of the canvases that lie under a point of the window.
PIXELS = """([selector, x, y]) => [...document.querySelectorAll(selector)].flatMap((canvas) => {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  const at = [((x - left) / width) * canvas.width, ((y - top) / height) * canvas.height];
  const pixel = [...canvas.getContext("2d").getImageData(...at, 1, 1).data];
  return pixel[3] ? pixel : [];
})"""


def open_file(page, folder, *mapped, **parameters):
    play(frames_of(*mapped), MapSink(path := folder / "map.html", **parameters))
    page.goto(path.as_uri())


@contextmanager
def watching(page, frames, **parameters):
    graph, feed = Flowgraph(), Feed(frames, live=True)
    graph.connect(feed, view := LiveView(graph, address="0", **parameters))
    graph.start()
    try:
        page.goto(view.url)
        yield feed
    finally:
        graph.stop()


def says(page, name, text):
    page.locator(f"#lead-{name}", has_text=text).wait_for()


def box_of(page, selector):
    """Found and measured in one step, since marks are replaced as they change."""
    return page.wait_for_function(
        "selector => document.querySelector(selector)?.getBoundingClientRect().toJSON()",
        arg=selector,
    ).json_value()


def middle_of(page, selector):
    box = box_of(page, selector)
    return [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]


def is_in_view(page, selector):
    if not box_of(page, selector)["width"]:  # Leaflet leaves a distant mark empty, at the edge.
        return False
    (x, y), chart = middle_of(page, selector), page.locator("#chart").bounding_box()
    return 0 < x - chart["x"] < chart["width"] and 0 < y - chart["y"] < chart["height"]


@pytest.mark.parametrize("origin", [(48.1, 11.5), (-16.8, 179.995), None], ids=str)
def test_the_file_draws_the_scene_to_scale_and_asks_for_nothing(page, tmp_path, origin):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    stations = {MARKUP: [(0, 0)], "east": [(3000, 0)]}
    open_file(page, tmp_path, made_up(MARKUP, (600, 800), routes=stations, origin=origin))
    says(page, "course", "NE 037°")
    assert page.locator("#lead-distance").inner_text() in ("1.00 km", "999 m")
    assert page.locator("#lead-name").inner_text() == MARKUP
    assert f"from {MARKUP}" in page.locator("#lead-from").inner_text()
    assert page.locator("#open-place").is_visible() == bool(origin)
    assert page.locator(".leaflet-control-scale").is_visible()

    fix, west, east = (
        np.array(middle_of(page, mark))
        for mark in (".map-fix", ".map-station", ".map-station ~ .map-station")
    )
    assert (fix - west) / (east - west)[0] == pytest.approx([0.2, -0.267], abs=0.01)
    heat = [page.evaluate(PIXELS, [".map-heat", *point]) for point in (fix, west)]
    assert heat[0][3] > 150
    assert not heat[1]
    assert [url for url in urls if not url.startswith("data:")] == [page.url]


@pytest.mark.parametrize(
    ("phone", "link"),
    [("Android", "geo:48.102697,11.512084?q="), ("iPhone", "https://maps.apple.com/?ll=48.1026")],
)
def test_a_phone_leads_with_the_way_to_the_chosen_transmitter(page, tmp_path, phone, link):
    page.set_viewport_size(PHONE)
    page.add_init_script(f"Object.defineProperty(navigator, 'userAgent', {{value: '{phone}'}})")
    open_file(page, tmp_path, made_up(), made_up("far", (300, -9500), time=1.7e9), LOST)
    says(page, "from", "from the end of the route")
    assert page.locator("#open-place").get_attribute("href").startswith(link)
    assert middle_of(page, "#lead-distance")[1] < 200
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    page.locator("#fix-rows tr", has_text="far").click()
    says(page, "course", "S 180°")
    assert "Nov 2023" in page.locator("#fix-facts").inner_text()
    page.locator("#fix-rows tr", has_text="lost").press("Enter")
    says(page, "course", "move SSE 160°")
    says(page, "hint", "one place")
    assert page.locator("#open-place").is_hidden()


def test_the_live_map_follows_until_it_is_dragged(page):
    with watching(page, frames_of(LOST)) as feed:
        says(page, "distance", "No fix")
        assert page.locator("main").is_hidden()
        feed.put(*frames_of(made_up(at=(300, 19_500))))
        says(page, "course", "N 000°")
        assert is_in_view(page, ".map-fix")

        page.mouse.move(*(start := middle_of(page, "#chart")))
        page.mouse.down()
        page.mouse.move(start[0] + 40, start[1], steps=2)
        page.mouse.up()
        feed.put(*frames_of(made_up(at=(-60_000, -500))))
        says(page, "course", "W 270°")
        assert not is_in_view(page, ".map-fix")
        page.locator("#fit").click()
        assert is_in_view(page, ".map-fix")

        ones = dict.fromkeys(("angles_deg", "std_deg", "amplitudes"), np.ones(1))
        pose = {"latitude_deg": 48.0, "longitude_deg": 10.6945, "heading_deg": 40.0}
        estimate = Estimate(status="ok", antennas=5, snapshots=9, **ones, **pose)
        feed.put(estimate.to_frame(Frame(np.empty(0))))
        says(page, "turn", "40° to your left")
        page.locator("#bearings", has_text="039.0°").wait_for()


@pytest.mark.parametrize("use", ["file", "view"])
@pytest.mark.parametrize("source", ["url", "mbtiles"])
def test_tiles_are_shown_with_their_attribution_as_text(page, tmp_path, use, source):
    paths = []

    def respond(request):
        paths.append(request.path)
        return Reply(png(255, 0, 0), "image/png")

    def check():
        assert page.locator("#attribution", has_text="&").inner_text() == MARKUP
        if source == "url":
            page.wait_for_function("() => document.querySelector('img.leaflet-tile-loaded')")
            assert all(path.startswith("/streets/1") for path in paths)  # None of the whole world.
        else:  # The one tile that holds the scene is enlarged, for want of the finer ones.
            under = [".leaflet-tile", *middle_of(page, ".map-fix")]
            page.wait_for_function(f"() => ({PIXELS})({under})[2] > 250")

    with closing(HttpServer("0", respond)) as server:
        tiles = server.url + "streets/{z}/{x}/{y}.png"
        if source == "mbtiles":
            stored = {(8, 136, 255 - 88): png(0, 0, 255), (10, 0, 0): png(255, 0, 0)}
            tiles = write_mbtiles(tmp_path / "tiles.mbtiles", stored)
        if use == "file":
            open_file(page, tmp_path, made_up(), tiles=tiles, attribution=MARKUP)
            check()
        else:
            with watching(page, frames_of(made_up()), tiles=tiles, attribution=MARKUP):
                check()

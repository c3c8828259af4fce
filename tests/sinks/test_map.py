"""The map's data, tiles and file, without a browser."""

import base64
import json
import re
import urllib.error
import urllib.request
from contextlib import contextmanager

import numpy as np
import pytest

from bayesaoa import Estimate, Flowgraph, Frame, InputError, LiveView, MapSink
from bayesaoa.sinks.view import embedded_tiles
from tests.helpers.made_up_fixes import MARKUP, frames_of, made_up, play, png, write_mbtiles

RED, BLUE = png(255, 0, 0), png(0, 0, 255)


@contextmanager
def serving(**parameters):
    view = LiveView(Flowgraph(), address="0", **parameters)
    view._graph.stats = list  # It has none, since it never runs.
    view.start()
    try:
        yield view
    finally:
        view.stop()


def get(view, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = direct.open(view.url + path)
    except urllib.error.HTTPError as refused:
        reply = refused
    with reply:
        return reply.status, reply.headers, reply.read()


def asked(view, path):
    return json.loads(get(view, path)[2])


def data_of(path):
    return json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', path.read_text("utf-8"))[1])


def test_a_poll_brings_only_the_fixes_that_changed():
    with serving() as view:
        assert asked(view, "state")["map"] is None
        for frame in frames_of(made_up(), made_up("a&b"), made_up("gone")):
            view.work(frame)
        state = asked(view, "state")
        assert (state["extent"], len(state["map"]["fixes"])) == (None, 3)
        since = f"state?map={state['map']['number']}"
        assert "fixes" not in asked(view, since)["map"]

        view.work(made_up("a&b", major_m=99.0).to_frame(["a&b", "fox"]))
        news = asked(view, since)["map"]
        assert news["standing"] == ["a&b", "fox"]
        assert [fix["major_m"] for fix in news["fixes"]] == [99]
        assert len(asked(view, "layers?of=a%26b")["cloud"]) == 300
        assert asked(view, "layers?of=gone") is None


def test_a_receiver_that_loses_its_position_has_no_pose():
    def estimate(latitude):
        ones = dict.fromkeys(("angles_deg", "std_deg", "amplitudes"), np.ones(1))
        pose = {"latitude_deg": latitude, "longitude_deg": 11.0, "heading_deg": 90.0}
        found = Estimate(status="ok", antennas=5, snapshots=9, station="car", **ones, **pose)
        return found.to_frame(Frame(np.empty(0), index=1))

    with serving() as view:
        view.work(*frames_of(made_up()))
        view.work(estimate(48.0))
        state = asked(view, "state")
        ((pose,), (latest,)) = state["map"]["poses"], state["senders"]
        assert (pose["station"], pose["latitude_deg"], latest["index"]) == ("car", 48, 0)
        view.work(estimate(np.nan))
        assert asked(view, "state")["map"]["poses"] == []


def test_the_view_serves_an_mbtiles_file_with_rows_from_the_north(tmp_path):
    credit = '<a href="x">&copy; Us</a> <b>and them</b>'
    tiles = {(2, 1, 0): RED, (2, 1, 3): BLUE}
    with serving(tiles=write_mbtiles(tmp_path / "a b?.mbtiles", tiles, attribution=credit)) as view:
        status, headers, body = get(view, "tiles/2/1/0")
        assert (status, headers["Content-Type"], body) == (200, "image/png", BLUE)
        for missing in ("2/1/1", "99/0/0", "2/1/99999999", "2/1/-1"):
            assert get(view, f"tiles/{missing}")[0] == 404
        assert asked(view, "state")["tiles"]["attribution"] == "© Us and them"


def test_the_policy_is_widened_only_for_the_tiles_that_were_asked_for():
    def policy(**parameters):
        with serving(**parameters) as view:
            return get(view, "")[1]["Content-Security-Policy"]

    widened = policy(tiles="http://{s}.localhost:9/a;b/{z}/{x}/{y}?key=1", attribution="Us")
    folders = " ".join(f"http://{letter}.localhost:9/a%3Bb/" for letter in "abc")
    assert widened == f"{policy()}; img-src 'self' data: {folders}"


@pytest.mark.parametrize(
    ("tiles", "cause"),
    [
        ("http://localhost/{z}/{x}/{y}.png", "say whose tiles localhost serves"),
        ("http://localhost/tiles.png", "needs {z}, {x} and {y}"),
        ("http://localhost/{z}/{x}/{y}.png?key={key}", "has {key}"),
        ("http://localhost/{z}/{x}/{y}.pbf", "vector tiles"),
        ("http://localhost;script-src/{z}/{x}/{y}", "a URL of tiles is"),
        ("ftp://localhost/{z}/{x}/{y}", "a URL of tiles is"),
        ("missing.mbtiles", "no tiles at"),
        ("vector.mbtiles", "holds vector tiles"),
        ("empty.mbtiles", "holds no tiles"),
        ("words.mbtiles", "as MBTiles: file is not a database"),
    ],
)
def test_tiles_that_cannot_be_shown_are_refused_with_the_cause(tiles, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if tiles.endswith("mbtiles"):
        write_mbtiles("vector.mbtiles", {(0, 0, 0): b"\x1f\x8b"}, format="pbf")
        write_mbtiles("empty.mbtiles", {})
        (tmp_path / "words.mbtiles").write_text("not a database, but long enough to be read")
    with pytest.raises(InputError, match=re.escape(cause)):
        MapSink("map.html", tiles)


def test_other_mistakes_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"ends in \.html"):
        MapSink("map.png")
    with pytest.raises(InputError, match="give --tiles too"):
        LiveView(Flowgraph(), attribution="Us")
    tiles = write_mbtiles(tmp_path / "tiles.html", {(0, 0, 0): RED})
    with pytest.raises(InputError, match="is an input"):
        play([], MapSink(tiles, tiles, overwrite=True))


def test_the_file_holds_the_tiles_round_the_scene_up_to_the_cap(tmp_path, monkeypatch):
    near, far = (14, 8715, 2**14 - 1 - 5688), (14, 100, 100)
    tiles = write_mbtiles(tmp_path / "t.mbtiles", {(0, 0, 0): RED, near: BLUE, far: BLUE})

    def embedded():
        sink = MapSink(tmp_path / "map.html", tiles, overwrite=True)
        play(frames_of(made_up(MARKUP)), sink)
        data = data_of(tmp_path / "map.html")
        assert data["fixes"][0]["transmitter"] == MARKUP
        return data["tiles"]["embedded"]

    assert list(held := embedded()) == ["0/0/0", "14/8715/5688"]
    assert held["14/8715/5688"] == "data:image/png;base64," + base64.b64encode(BLUE).decode()
    monkeypatch.setattr(embedded_tiles, "MOST_BYTES", len(RED))
    assert list(embedded()) == ["0/0/0"]

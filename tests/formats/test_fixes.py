"""Fixes as files, read back by other programs and by the formats' own rules."""

import csv
import io
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest

from bayesaoa import Fix
from bayesaoa.formats.fixes.documents import WRITERS
from tests.helpers.made_up_fixes import MARKUP, made_up
from tests.helpers.support import require

FOX = made_up(frequency=146.565e6, time=312.0, std_deg=3.0).fix
LOST = made_up("lost", status="no-fix", hint="one place", move_deg=160.0).fix
IN_A_ROOM = made_up("badge", (2.1, 3.2), origin=None, major_m=0.4, minor_m=0.2, up_m=1.1).fix
AT_THE_DATE_LINE = made_up("taveuni", (0, 0), origin=(-16.8, 179.9995)).fix


def written(kind, *fixes):
    return WRITERS[kind]([fix.to_dict() for fix in fixes])


def features(*fixes):
    return json.loads(written("geojson", *fixes))["features"]


def signed_area(ring):
    x, y = (np.array(ring) - ring[0]).T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def assert_on_the_ellipse(ring, fix):
    x, y = np.array(ring).T
    east, north, _ = pymap3d.geodetic2enu(y, x, 0, fix.latitude_deg, fix.longitude_deg, 0)
    off, metres = np.arctan2(east, north) - np.radians(fix.major_deg), np.hypot(east, north)
    radii = metres * np.hypot(np.cos(off) / fix.major_m, np.sin(off) / fix.minor_m)
    assert radii == pytest.approx(1, abs=2e-3)


def test_a_fix_is_plain_data_and_one_line():
    assert repr(FOX) == "<Fix fox: ok; 146.5650 MHz; 48.10270, 11.51208 (±240 × 80 m, 95%)>"
    assert repr(LOST) == "<Fix lost: no-fix; one place; move towards 160°>"
    assert "2.10 E, 3.20 N, 1.10 m up (±0.40 × 0.20 m" in repr(IN_A_ROOM)
    assert json.loads(json.dumps(FOX.to_dict())) == FOX.to_dict()
    assert Fix(transmitter="a", status="ok", major_m=np.inf).to_dict()["major_m"] is None


def test_geojson_has_a_point_and_an_anticlockwise_region_with_every_field():
    point, region, lost = features(FOX, LOST)
    assert point["geometry"]["coordinates"] == pytest.approx([11.51208, 48.1027], abs=1e-5)
    (ring,) = region["geometry"]["coordinates"]
    assert ring[0] == ring[-1]
    assert signed_area(ring) > 0
    assert_on_the_ellipse(ring, FOX)
    assert region["properties"] == FOX.to_dict() | {"part": "region", "version": 1}
    assert (lost["geometry"], lost["properties"]["move_deg"]) == (None, 160)


@pytest.mark.parametrize("longitude", [179.9995, 180, -179.9995])
def test_a_region_is_cut_at_the_antimeridian(longitude):
    fix = made_up(at=(0, 0), origin=(-16.8, longitude)).fix
    geometry = features(fix)[1]["geometry"]
    assert geometry["type"] == "MultiPolygon"
    (west,), (east,) = geometry["coordinates"]
    assert (max(west)[0], min(east)[0]) == (180, -180)
    assert_on_the_ellipse(west + east, fix)
    (whole,) = features(made_up(at=(0, 0), origin=(-16.8, 0)).fix)[1]["geometry"]["coordinates"]
    assert signed_area(west) + signed_area(east) == pytest.approx(signed_area(whole), rel=1e-4)


@pytest.mark.parametrize("pole", [90, -90])
def test_a_region_round_a_pole_holds_it(pole):
    fix = made_up(at=(0, 0), origin=(0.999999 * pole, 30)).fix
    (ring,) = features(fix)[1]["geometry"]["coordinates"]
    assert [180, pole] in ring
    assert 0 < signed_area(ring) < 1


@pytest.mark.parametrize("kind", ["geojson", "kml"])
def test_gdal_reads_the_places_and_takes_no_metres_for_degrees(kind, tmp_path):
    require(shutil.which("ogrinfo"), "GDAL's ogrinfo")
    odd = made_up(MARKUP + "é", status="no-fix").fix
    path = tmp_path / f"fixes.{kind}"
    path.write_text(written(kind, FOX, AT_THE_DATE_LINE, IN_A_ROOM, odd), "utf-8")
    done = subprocess.run(["ogrinfo", "-ro", "-al", path], capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    shapes = re.findall(r"^  (POINT|POLYGON|MULTIPOLYGON)[ Z]* (.*)", done.stdout, re.M)
    assert [shape for shape, _ in shapes] == ["POINT", "POLYGON", "POINT", "MULTIPOLYGON"]
    point, ring, _, cut = (
        [tuple(map(float, corner.strip("()").split()[:2])) for corner in text.split(",")]
        for _, text in shapes
    )
    assert point[0] == pytest.approx((FOX.longitude_deg, FOX.latitude_deg), abs=1e-7)
    assert_on_the_ellipse(ring, FOX)
    assert_on_the_ellipse(cut, AT_THE_DATE_LINE)
    for field in ("east_m (Real) = 2.1", "version (Integer) = 1", f"(String) = {MARKUP}é"):
        assert field in done.stdout


def test_lines_and_rows_have_every_field_and_a_version():
    assert json.loads(written("jsonl", FOX)) == FOX.to_dict() | {"version": 1}
    fox, lost = csv.DictReader(io.StringIO(written("csv", FOX, LOST)))
    assert list(fox) == [*FOX.to_dict(), "version"]
    assert float(fox["latitude_deg"]) == FOX.latitude_deg
    assert (lost["latitude_deg"], lost["moving"], lost["version"]) == ("", "false", "1")


def test_the_table_has_the_columns_that_its_fixes_need():
    assert written("table", FOX, LOST).splitlines() == [
        "fix      frequency  status            position   95% region  looks  heard",
        "fox   146.5650 MHz  ok      48.10270, 11.51208  ±240 × 80 m     81  312 s",
        "lost                no-fix                                      81",
        "    one place; move towards 160°",
    ]


def test_users_text_stays_text():
    text = f"=1+1{MARKUP}\x1b[2J\n\x00\u202e"
    fix = made_up(text, hint=text, routes={text: [(0, 0)]}).fix
    (row,) = csv.DictReader(io.StringIO(written("csv", fix)))
    assert all(row[name].startswith("'=1+1") for name in ("transmitter", "hint", "stations"))
    assert all(line.isprintable() for line in [*written("table", fix).split("\n"), repr(fix)])
    placemark = ElementTree.fromstring(written("kml", fix).encode()).find(".//{*}Placemark")
    assert MARKUP in placemark.findtext("{*}name")
    assert "<" not in placemark.findtext("{*}description")  # Viewers show it as HTML.
    assert features(fix)[0]["properties"]["transmitter"] == text

"""Tables of bearings, as people type them and as spreadsheets save them."""

import csv
import warnings
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, InputError, locate
from bayesaoa.formats.bearings.files import read_looks
from tests.helpers.support import shared_data

pytestmark = pytest.mark.filterwarnings("error::bayesaoa.errors.BayesAoAWarning")

PLAIN = "lat,lon,bearing\n48.125,-11.5,45.5\n48.25,-11.75,170\n"
ROWS = [(48.125, -11.5, 45.5), (48.25, -11.75, 170)]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
MINUTES = "lat,lon,bearing\n48°07.5'N,11°30’W,45.5°\n48°15′00″N,11°45'00\"W,170°\n"
LOCAL = datetime(2024, 6, 13, 14, 30).timestamp()
UNIVERSAL = datetime(2024, 6, 13, 14, 30, tzinfo=UTC).timestamp()


@pytest.fixture
def read(tmp_path):
    def looks(text, encoding="utf-8"):
        (tmp_path / "hunt.csv").write_bytes(text.encode(encoding))
        return list(read_looks(tmp_path / "hunt.csv", "hunt"))

    return looks


def assert_rows(looks, rows=ROWS):
    found = [(look.y, look.x, look.heading_deg - look.angles_deg[0]) for look in looks]
    np.testing.assert_allclose(found, rows, atol=1e-6)


def with_column(heading, *cells):
    return f"lat;lon;bearing;{heading}\n" + "".join(f"48;11;45;{cell}\n" for cell in cells)


SAVED = {
    "plain": PLAIN,
    "Windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "sep": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": 'lat,lon,bearing\n"48,125","-11,5","45,5"\n"48,25","-11,75",170',
    "tabs": EUROPEAN.replace(";", "\t"),
    "tabs that align": "lat\t\tlon\tbearing\n48.125\t-11.5\t45.5\n48.25\t\t-11.75\t170\n",
    "spaces": PLAIN.replace(",", " "),
    "aligned": "Site ID  Lat      Lon      Azi\nOld oak  48 07.5  11 30 W  45.5\n"
    "B        48 15    11 45 W  170",
    "titles": 'Fox hunt, 1 June\n"lat lon bearing by Jo\n\n# checked\n' + PLAIN,
    "a title like a heading": "# lat lon bearing\n" + PLAIN,
    "blank rows and columns": ",,,,\n,lat,,lon,bearing\n,48.125,,-11.5,45.5\n,,,,\n"
    ",48.25,,-11.75,170\n",
    "a separator after each row": "lat,lon,bearing\n48.125,-11.5,45.5,\n48.25,-11.75,170,\n",
    "Markdown": "| **Lat** | Lon | Azi |\n|:--|--:|---|\n| 48.125 | -11.5 | 45.5 |\n"
    "| 48.25 | -11.75 | 170 |",
    "NumPy": "# lat lon bearing\n4.8125e+01 -1.15e+01 4.55e+01\n4.825e+01 -1.175e+01 1.7e+02\n",
    "R's write.csv": '"","lat","lon","azi"\n"1",48.125,-11.5,45.5\n"2",48.25,-11.75,170\n',
    "R's write.table": '"lat" "lon" "azi"\n"1" 48.125 -11.5 45.5\n"2" 48.25 -11.75 170\n',
    "pandas printed": "      lat    lon  bearing\n0  48.125 -11.50  45.5\n1  48.250 -11.75  170.0",
    "headings of two lines": PLAIN.replace("lat,", '"Latitude\n(deg)",'),
    "wordy headings": PLAIN.replace("lat,lon,bearing", "GPS_Lat,ObsLong,True bearing in degrees"),
    "X and Y in degrees": PLAIN.replace("lat,lon", "Y (°),X (°)"),
    "west in the heading": PLAIN.replace("lon", "Lon (°W)").replace("-", ""),
    "minutes": MINUTES,
    "letters first": "lat;lon;az\nN 48 07 30;W 011 30;045,5\nn48:15;w11d45m;170 T\n",
    "parts in columns": "lat deg,lat min,N/S,lon deg,lon min,E/W,az\n48,7.5,N,11,30,W,45.5\n"
    "48,15,N,11,45,W,170\n",
    "merged headings": "lat,,,lon,,,az\n48,7.5,N,11,30,W,45.5\n48,15,N,11,45,W,170\n",
    "each line in one cell": "".join(f'"{line}"\n' for line in PLAIN.split()),
    "a row of units": "lat,lon,az\ndeg,deg,gon\n48.125,-11.5,50.5555556\n48.25,-11.75,188.8888889",
    "a note of two lines": 'lat,lon,az,notes\n48.125,-11.5,45.5,"weak,\nat dusk"\n48.25,-11.75,170',
    "an open quote in a note": 'lat,lon,az,notes\n48.125,-11.5,45.5,"weak\n48.25,-11.75,170\n',
    "commas in a note": "lat,lon,az,notes\n48.125,-11.5,45.5,weak, at dusk\n48.25,-11.75,170,\n",
    "joined": "lat,lon,az\n48.125,-11.5,45.5\n\ufeffaz;lon;lat\n170;-11,75;48,25\n",
    "a row made a remark": PLAIN + "#48.3,-11.6,12\n",
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, saved):
    assert_rows(read(SAVED[saved]))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig", "cp1252"])
def test_signs_and_labels_survive_any_encoding(read, encoding):
    text = "fox;lat;lon;az\nMüller;48°07,5’N;11°30’W;45,5°\nMöller;48°15’;–11º45’00”;170\n"
    assert_rows(looks := read(text, encoding))
    assert [look.transmitter for look in looks] == ["Müller", "Möller"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("48.2,-11.6,", "has no bearing"),
        ("48.2,,NA", "has no longitude"),
        ("48.2,12", "has 2 cells under 3 headings"),
        ("48.2;-11.6;12", "has 1 cell under 3 headings"),
        ("48,2,-11.6,12", "has 4 cells under 3 headings"),
        ("48.2,-11.6,1O5", "has '1O5' for its bearing"),
        ("48.2,-11.6,NE", "has 'NE' for its bearing"),
        ("48.2,-11.6,30-35", "has '30-35' for its bearing"),
        ("48.2,-11.6,5½", "has '5½' for its bearing"),
        ("48.2,-11.6,120M", "has '120M' for its bearing"),
        ("48.2,-11.6,999", "has '999' for its bearing, which is beyond 360"),
        ("#REF!,#REF!,#REF!", "has '#REF!' for its latitude"),
        ("11.6W,48.2N,12", "has '11.6W' for its latitude"),
        ("-48.2N,-11.6,12", "has '-48.2N' for its latitude"),
        ("48 75,-11.6,12", "has '48 75' for its latitude"),
        ("48.2 10,-11.6,12", "has '48.2 10' for its latitude"),
        ('"48.2,-11.6,12', "has a quote that is not closed"),
    ],
)
def test_a_bad_row_is_named_and_costs_no_other(read, row, cause):
    with pytest.warns(BayesAoAWarning, match=f"not used: line 3 {cause}"):
        assert_rows(read(PLAIN.replace("48.25,", f"{row}\n48.25,")))


def test_ditto_marks_do_not_swallow_rows(read):
    with pytest.warns(BayesAoAWarning, match="line 3 has a quote.*line 4 has a quote"):
        assert len(read('fox,lat,lon,az\nA,48,11,1\n",48,12,2\n",48,13,3\nB,48,14,4\n')) == 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("48,11,5\n" + PLAIN, "line 1 is above the headings"),
        ("lat,lon,az,std\n48,11,45,2\n48,45,2\n", "check them: line 3 has 3 cells"),
        ("lat,lon,az,std\n48,11,45,2\n48,11,5,45,\n", "check them: line 3 has 5 cells"),
        ("lat lon az std\n48 11 45 2\n48 45 2\n", "not used: line 3 has 3 cells"),
        (with_column("fox", "A", ""), "line 3 has no transmitter"),
        (with_column("fox", "007", "7"), "'007' and '7' are taken for different"),
        (with_column("group", "A"), "columns are not used: 'group'"),
        (with_column("", "W"), "columns are not used: 'column 4'"),
        (with_column("time", "1430", "9.15"), "1430 are read as seconds"),
        (with_column("error (m)", "4"), "columns are not used: 'error"),
        (with_column("bearing (mag)", "4"), "columns are not used: 'bearing .mag"),
        (with_column("elevation", "4"), "no column `up`"),
        (with_column("time", "01/06/2024 14:30"), "day or month first"),
        (with_column("time", "45456.6041667"), "spreadsheet's days"),
        (with_column("time", "14:30", "14:30 XYZT"), "line 3 has '14:30 XYZT' for its time"),
        (with_column("date;time", "2024-06-13;14:30", ";14:35"), "line 3 has no date"),
        ("east (yd),north (yd),az\n1,2,3\n", "'yd' in the heading of its (east|north)"),
        ("X,Y,az\n11.51,48.12,3\n11.52,48.14,80\n", "look like degrees"),
        ('E,N,az\n"1,234",20,3\n', "'1,234' for its east, which is read as 1234"),
        ("E;N;az\n1,234;20;3\n", "'1,234' for its east, which is read as 1.234"),
        ("", "is empty"),
    ],
)
def test_what_is_assumed_or_passed_over_is_said(read, text, said):
    with pytest.warns(BayesAoAWarning, match=said):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,angle\n48,11,45\n", "header names `bearing`"),
        ("lat,lon,bearing\n", "it has no rows"),
        (EUROPEAN.replace(";", ","), "line 2 has 6 cells under 3 headings"),
        ("east,north,bearing (magnetic)\n1,2,3\n", "need latitudes and longitudes"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(read, text, cause):
    with pytest.raises(InputError, match=f"hunt.csv.*{cause}"):
        read(text)


def test_a_workbook_is_to_be_saved_as_csv(tmp_path):
    with zipfile.ZipFile(tmp_path / "hunt.xlsx", "w") as workbook:
        workbook.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(InputError, match="spreadsheet or document, so save it as CSV"):
        locate(tmp_path / "hunt.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        "E,N,az\n1250,5270965.5,45\n",
        'UTM_E,UTM_N,az\n"1,250","5,270,965.5",45\n',
        "easting;northing;az\n1.250;5.270.965,5;45\n",
        "x;y;az\n1 250 m;5\u202f270\u202f965,5 m;45\n",
        "x;y;az\n1’250;5’270’965.5;45\n",
        "east (km);north [km];az (mils)\n1,250;5270,9655;800\n",
    ],
)
def test_metres_with_thousands_and_units(read, text):
    assert_rows(looks := read(text), [(5270965.5, 1250, 45)])
    assert looks[0].in_metres


def test_every_optional_column_is_read(read):
    text = "AnimalID,Observer,E,N,up (ft),az,el,SD,Freq (MHz),time (min)\n"
    (look,) = read(text + "#3,Jo,1,2,100,45,-4.5,±3°,149.594,2\n")
    assert (look.transmitter, look.station, look.time) == ("#3", "Jo", 120)
    assert (look.up_m, look.frequency) == pytest.approx((30.48, 149.594e6))
    assert (look.elevations_deg, look.std_deg) == ([-4.5], [3])


def test_labels_stay_as_typed(read):
    looks = read(with_column("tag", "007", "1.0", "149,410", "1E3", "'008", '"=""009"""'))
    assert [look.transmitter for look in looks] == ["007", "1.0", "149,410", "1E3", "008", "009"]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("freq", cell) for cell in ("145.525", "145,525", "145525000", "145.525 MHz", "1.45525E+08")]
    + [("freq (MHz)", "145,525"), ("freq_kHz", "145525"), ("freq (kHz)", "145.525MHz")],
)
def test_frequencies(read, heading, cell):
    assert read(with_column(heading, cell))[0].frequency == pytest.approx(145.525e6)


@pytest.mark.parametrize(
    ("heading", "cell", "time"),
    [
        ("time", "2024-06-13 14:30", LOCAL),
        ("time", "6/13/2024 2:30 PM", LOCAL),
        ("time", "13.06.2024 14.30", LOCAL),
        ("time", "2024-06-13T14:30:00Z", UNIVERSAL),
        ("time", "2024-06-13 16:30 UTC+2", UNIVERSAL),
        ("time (UTC)", "13-Jun-24 14:30", UNIVERSAL),
        ("time (UTC)", "2024-06-13 09:30-05:00", UNIVERSAL),
        ("timestamp", f"{UNIVERSAL:.0f}000", UNIVERSAL),
        ("time", "12,5", 12.5),
        ("time (s)", "45456", 45456),
        ("datetime", "45456,6041667", LOCAL),
        ("date;time", "13/06/2024;1430", LOCAL),
        ("date;time", "20240613;14:30", LOCAL),
        ("date;time", "2024-06-13 00:00:00;14:30:00", LOCAL),
        ("date;time", "45456;0,6041667", LOCAL),
    ],
)
def test_times(read, heading, cell, time):
    assert read(with_column(heading, cell))[0].time == time


@pytest.mark.parametrize("heading", ["bearing (°M)", "Magnetic azimuth"])
def test_a_magnetic_bearing_is_made_true(read, heading):
    (look,) = read(f"lat,lon,{heading},date\n47.6,-122.3,100,2024-06-13\n")
    assert -look.angles_deg[0] == pytest.approx(115.2, abs=0.5)  # Seattle's is 15° east.


def test_no_slip_of_one_key_crashes_or_loses_a_row_in_silence(read):
    heading = "fox,lat,lon,az,freq,time\n"
    body = "".join(f"A,48°07.5'N,-11.5,{n}5,145.5,13/06/2024 14:30\n" for n in range(3))
    random = np.random.default_rng(0)
    for at in random.integers(len(body), size=100):
        key = random.choice(["", *"\"',;:.-e9 \t"])
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            looks = read(heading + body[:at] + key + body[at + 1 :])
        assert len(looks) == 3 or warned, (at, key)


def test_a_typed_table_puts_the_fox_at_its_place(tmp_path):
    text = "Fox hunt\nFox;E (m);N (m);Azi;SD\n007;0;0;45°;1\n007;1.000,0;0;315;1\n007;0;500;90;1\n"
    (tmp_path / "hunt.csv").write_text(text, "cp1252")
    (fix,) = locate(tmp_path / "hunt.csv")
    assert fix.transmitter == "007"
    assert (fix.east_m, fix.north_m) == pytest.approx((500, 500), abs=5)


@pytest.mark.parametrize("name", ["collars", "wifi", "lenth"])
def test_real_tables_read_as_the_csv_module_reads_them(name):
    path = shared_data(f"bearings/{name}.csv")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    looks = list(read_looks(path, name))
    assert_rows(looks, [[float(row[key]) for key in ("north", "east", "bearing")] for row in rows])
    assert [look.transmitter for look in looks] == [row.get("transmitter") for row in rows]

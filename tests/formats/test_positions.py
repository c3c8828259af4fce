import numpy as np
import pytest

from bayesaoa import InputError
from bayesaoa.formats.arrays.positions import read_positions
from bayesaoa.formats.units import parse_hertz, parse_length

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [(0, 0), (0.5, -1.25), (2, 0.125)]


def read(tmp_path, text, encoding="utf-8", unit=None):
    (tmp_path / "array.csv").write_bytes(text.encode(encoding))
    return read_positions(tmp_path / "array.csv", unit)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("0,0\n0.5,-1.25\n2,.125", None),
        ("0, 0, 3\r0.5, -1.25, 3\r2, 1.25E-1, 3\r", None),
        ("1,0,0\n2,0.5,-1.25\n3,2,0.125\n", None),
        ("north,0,0\neast,0.5,-1.25\nwest,2,0.125\n", None),
        ("# x y\n0  0\n 0.5 -1.25\n# 7 7\n2\t0.125\n", None),
        ("0,0 0,0\n0,5 -1,25\n2,0 0,125\n", None),
        ("Roof array, 3 antennas, 2024\n\nX,Y\n0,0\n\n0.5,−1.25\n2,0.125\n,\nEnd\n", None),
        ("Roof array;;\r\nx [m];y [m];\r\n0;0;\r\n0,5;-1,25;\r\n2;0,125;\r\n", "m"),
        ('"x (λ)","y (λ)"\n"0","0"\n"0,5","-1,25"\n"2","0,125"\n', "wavelengths"),
        ("sep=;\ny in cm;note;x in cm\n0;a;0\n-125;;50\n12,5;b, c;200\n", "m"),
        ("channel,x_mm,y_mm,z_mm\n2,2000,125,9\n0,0,0,9\n1,500,-1250,9\n", "m"),
        ('Layout (x, y)\nname,x,y\n-,cm,cm\n"a\nb",0,0\nc,50,-125\nd,200,12.5\n', "m"),
        ("# channel,x,y\n2.0e+00,2,.125\n0.0e+00,0,0\n1.0e+00,.5,-1.25\n", None),
        ("channel,x,y\nCH10,2,.125\nCH1,0,0\nCH2,.5,-1.25\n", None),
        ("name,x,y\nMic 3 (rear),2,.125\nMic 1,0,0\nMic 2,.5,-1.25\n", None),
        ("#,x,y\n#3,2,.125\n#1,0,0\n#2,.5,-1.25\n", None),
        ("antenna,RX port,x,y\n1,2,2,.125\n2,0,0,0\n3,1,.5,-1.25\n", None),
        (",x,y\n2,2,.125\n0,0,0\n1,.5,-1.25\n", None),
        ("A2,2,.125\nA0,0,0\nA1,.5,-1.25\n", None),
        ("2,2,.125\n0,0,0\n1,.5,-1.25\n", None),
        ("posY,posX\n0,0\n-1.25,.5\n.125,2\n", None),
        ("# ypos xpos\n0 0\n-1.25 .5\n.125 2\n", None),
        ("# my array\n0 0\n.5 -1.25\n2 .125\n", None),
        ("x error,x,y,z\n9,0,0,\n9,.5,-1.25,\n9,2,.125,\n", None),
        ("# Positions in cm\nx,y\n0,0\n50,-125\n200,12.5\n", "m"),
        ("x,y,unit\n0,0,m\n50,-125,cm\n2000,125,mm\n", "m"),
        ("x/mm,y/mm\n0,0\n500,-1250\n2000,125\n", "m"),
        ("0,0\n50cm,-1.25m\n2 m,125mm\n", "m"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_ordinary_file_reads_as_a_clean_one(text, unit, encoding, tmp_path):
    positions = read(tmp_path, text, encoding)
    np.testing.assert_allclose(positions.points, POINTS)
    assert positions.unit == unit


def test_a_given_unit_serves_only_where_the_file_names_none(tmp_path):
    assert read(tmp_path, "x,y (m)\n0,0\n50,2\n", unit="cm") == (((0, 0), (0.5, 2)), "m")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "two or more rows"),
        ("x,y\n0,0\n1,oops\n2,0\n", "line 3.*oops"),
        ("x,y\n0,0\n1,0\n2,\n", "line 4"),
        ("0,0\n1,0\nnan,1\n", "line 3"),
        ("x,y\n0,0\n0,5,1,25\n", "line 3.*decimal commas"),
        ("0,0,0,0\n0,5,1,25\n", "ambiguous.*header"),
        ("0,0,0\n1,0.5,0\n2,1,0\n", "ambiguous.*header"),
        ("oops,0\n1,0\n2,0\n", "line 1"),
        ("antenna,x\n0,0\n1,5\n", "line 1.*x and y"),
        ("north (m),east (m)\n0,0\n1,5\n", "line 1.*x and y"),
        ("x;y\n0;0.5\n1,650;0\n", "one decimal mark"),
        ("element,position\n0,0\n1,.5\n2,1\n", "element,position"),
        ("# element position\n0 0\n1 .5\n2 1\n", "element position"),
        ("0,0\n1,.5\n2,1\n", "ambiguous"),
        ("0,0,0\n1,0,.5\n3,0,1.5\n", "ambiguous"),
        ("radius,angle\n1,0\n1,90\n", "radius,angle"),
        ("# b,a\n1,0\n1,90\n", "b,a"),
        ("position\n0\n.5\n1\n", "position"),
        ("x,0,0,0\ny,0,.5,1\n", "its rows"),
        ("x (λ/2),y (λ/2)\n0,0\n0,1\n", "λ/2"),
        ("x,y\nλ/2,λ/2\n0,0\n0,1\n", "λ/2"),
        ("# in half wavelengths\nx,y\n0,0\n0,1\n", "half wavelengths"),
        ("x_half_wavelengths,y_half_wavelengths\n0,0\n0,1\n", "x_half"),
        ("x (km),y (km)\n0,0\n0,1\n", "km"),
        ("x in cubits,y in cubits\n0,0\n0,1\n", "cubits"),
        ("x,y,unit\n0,0,au\n0,1,au\n", "'au'"),
        ("x,x,y\n0,1,0\n0,1,1\n", "keep one"),
        ("channel,x,y\n0,0,0\n1,0,.5\nTotal,0,.5\n", "Total"),
        ("a,0,0\nb,0,.5\nMean,0,.25\n", "Mean"),
        ("channel,x,y\n0,0,0\n1,0,.5\nSumme,0,.5\n", "Summe"),
        ("channel,x,y\n0,0,0\n1,0,.5\n1,0,1\n", "line 4.*repeats"),
        ("Kanal,x,y\n0,0,0\n2,0,1\n1,0,.5\n", "Kanal"),
        ("0,0\n5cm,0.5\n", "mix units"),
    ],
)
def test_what_is_unclear_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("header", ["x,y,z\n", "X,Y,Height\n", ""])
def test_heights_are_kept(header, tmp_path):
    assert read(tmp_path, f"{header}0,0,0\n0,1,2\n").points == ((0, 0, 0), (0, 1, 2))


def test_each_choice_is_said(tmp_path):
    (path := tmp_path / "array.csv").write_text("# in mm\nch,x,y,gain\n1,0,5,.9\n0,0,0,1.1\n")
    said = []
    assert read_positions(path, say=said.append) == (((0, 0), (0, 0.005)), "m")
    assert all(word in each for word, each in zip(["order", "'gain'", "mm"], said, strict=True))


@pytest.mark.parametrize(
    ("piece", "count", "message"),
    [
        (b"0.5,1.5\n", 2**20, "4 MiB"),
        (b"0.5,1.5\n", 2**18, "far more"),
        (b"0.5,1.5\n", 257, "at most 256"),
        (b"1", 2**21, "characters"),
        (b"\x93NUMPY", 1, "NumPy file"),
    ],
)
def test_a_file_that_is_no_array_is_refused_unparsed(piece, count, message, tmp_path):
    (tmp_path / "array.csv").write_bytes(piece * count)
    with pytest.raises(InputError, match=message):
        read_positions(tmp_path / "array.csv")


def test_quantities_are_read_as_people_write_them():
    for text in ("433.92MHz", "433.92 mhz", "433.92M", "433.92e6", "433920kHz", "0.43392GHz"):
        assert parse_hertz(text) == 433_920_000
    assert parse_hertz("-300k") == -300e3
    assert parse_hertz("2.4MS/s") == 2.4e6
    assert parse_length("16.5cm") == parse_length(" 16.5 CM") == (16.5, "cm")
    for text in ("", "nan", "1e999", "5 parsecs", "1,000"):
        for parse in (parse_hertz, parse_length):
            with pytest.raises(InputError, match="is not a"):
                parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",0\n0,.5\n0,1\n", "line 1"),
        ("#DIV/0!,0\n0,.5\n0,1\n", "line 1"),
        ("x,y,note\n0,0,\n0,.5,max gain\n0,1,\n0,1.5,Total\n", "line 5, 'Total'"),
        ("# unit: yards\nx,y\n0,0\n0,1\n", "'yards'"),
    ],
)
def test_no_row_or_unit_is_passed_over_silently(text, message, tmp_path):
    (tmp_path / "array.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_positions(tmp_path / "array.csv")


def test_lettered_channels_give_the_order(tmp_path):
    (tmp_path / "array.csv").write_text("channel,x,y\nA,0,0\nC,0,1\nB,0,.5\n")
    assert read_positions(tmp_path / "array.csv").points == ((0, 0), (0, 0.5), (0, 1))

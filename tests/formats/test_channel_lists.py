"""A study's list of tags, as people type it and spreadsheets save it."""

import pytest

from bayesaoa import InputError
from bayesaoa.formats.channels import read_channels

FOX, HARE = (150_123_000, 4000, "Fox 1"), (150_345_000, 2500, "Hase Ü")


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "tags").write_bytes(text.encode(encoding))
    return read_channels(tmp_path / "tags")


@pytest.mark.parametrize(
    "text",
    [
        "name,frequency,width\nFox 1,150.123,\nHase Ü,150.345 MHz,2.5 kHz\n",
        "Tag frequencies, 2026\n\nLabel;Freq (MHz);BW (kHz)\r\nFox 1;150,123;4\r\n"
        "Hase Ü;150,345;2,500\r\nTotal;300,468;6,5\r\n;;\r\n",
        'id,Tag name,frequency_hz,bandwidth,pulse width (ms)\n1,Fox 1,"150,123,000",4000,20\n'
        "2,Hase Ü,150345000,2500,14",
        "tag\tkHz\twidth (K Hz)\nFox 1\t150123\t4\n# lost in May\ntag\tkHz\twidth (K Hz)\n"
        "Hase Ü\t150345\t2.5\n",
        "name,frequency,width\n,MHz,kHz\nFox 1,150.123,4\nHase Ü,150.345,2.5\n",
        "name    frequency  width\nFox 1   150.123    4k\nHase Ü  150.345    2.5k\n",
        "# FREQ:WIDTH:NAME\n150.123MHz:4kHz:Fox 1\n150.345e6 : 2500 : Hase Ü\n",
        "Our frequencies\n150.123::Fox 1\n150,345 MHz:2,5 kHz:Hase Ü\n",
    ],
    ids=range(8),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_list_is_read_however_it_was_written(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [FOX, HARE]


@pytest.mark.parametrize("heading", ["", "frequency\n", "MHz\n"])
def test_frequencies_alone_have_a_tags_width_and_no_name(tmp_path, heading):
    assert read(tmp_path, heading + "150,123\n173\n") == [(FOX[0], 4000, None), (173e6, 4000, None)]


def test_a_name_stays_as_it_was_typed(tmp_path):
    assert [name for *_, name in read(tmp_path, "id,freq\n007,150\n'08,151\n")] == ["007", "08"]
    assert read(tmp_path, "150MHz:4kHz:a:b, c")[0][2] == "a:b, c"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("name,freq\na,150.1\nb,150.100 MHz\n", "line 3 has line 2's frequency"),
        ("150.1:4k:a\n\n150.2:4k:a\n", "line 3 has line 1's name, 'a'"),
        ("name,freq\na,150123\n", "line 2: '150123' could be in Hz or kHz"),
        ("name,freq,width\na,150.1,4\n", "line 2: '4' could be in Hz or kHz: give the width's"),
        ("name,freq\na,150.1\nb,\n", "line 3: it has no frequency"),
        ("name,freq\na,15O.1\n", "line 2: expected a frequency"),
        ("name,freq\na,-150\n", "line 2: expected a frequency"),
        ("name,freq\na,150,123\n", "line 2: it has 3 cells under 2 headings"),
        ("a,150.1\nname,freq\nb,150.2\n", "line 1: it is above the headings"),
        ("150MHz:0kHz\n", "line 1: expected a width"),
        ("150MHz:4kHz:\x1b[2J\n", "line 1: a name is plain text"),
        ("Fox,150.123\n", "line 1: .* a table needs headings"),
        ("name,frequency\n", "it lists no channels"),
    ],
)
def test_a_fault_is_refused_by_its_line(tmp_path, text, fault):
    with pytest.raises(InputError, match=f"cannot read .*tags: {fault}"):
        read(tmp_path, text)

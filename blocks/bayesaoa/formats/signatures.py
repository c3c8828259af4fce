"""What a file's first bytes say that it is."""

import codecs
import json
import re
from pathlib import Path
from typing import NamedTuple

SNIFFED_BYTES = 4096


class Format(NamedTuple):
    name: str
    reader: str | None
    """The module of `recordings` that reads it, if one does."""
    advice: str = "which holds no samples that can be read"


_PACKED = "so unpack it first"
_FOREIGN = "which cannot be read; save the samples as .npy, HDF5 or SigMF"
_LOSSY = "whose lossy encoding spoils the phases; use WAV or FLAC"

TEXT = Format("text", "text")
ZIP = Format("a zip archive", "sigmf")

# Each is at least three exact bytes long, so that raw samples all but never begin with one.
_SIGNATURES = {
    rb"\x93NUMPY": Format("a NumPy file", "npy"),
    rb"PK\x03\x04.{26}[^\0]{0,200}?\.npy": Format("a NumPy archive", "npy"),
    rb"MATLAB 7\.3|MATLAB .{505}\x89HDF": Format("a MATLAB 7.3 (HDF5) file", "hdf5"),
    rb"MATLAB \d": Format("a MATLAB file", "matlab"),
    rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n\x1a\n": Format("an HDF5 file", "hdf5"),
    rb"(\xef\xbb\xbf)?[#%] (Created by Octave|name: \w+\s+[#%] type: )|Octave-1-[LB]": Format(
        "in Octave's own format", None, "so save it again with -v7"
    ),
    rb"(RIFF|RIFX|RF64|BW64)....WAVE": Format("a WAV file", "wav"),
    rb"fLaC": Format("a FLAC file", "sound"),
    rb"FORM....AIF[FC]|caff\0\x01|riff\x2e\x91\xcf\x11|\.snd\0": Format("a sound file", "sound"),
    rb"\x5a\xb9\xf7\x2b": Format("a KrakenSDR frame", "iqf"),
    rb"\x09\x07\x02\0.{0,140}rx_rate": Format("a GNU Radio File Meta file", "gnuradio_meta"),
    rb".{257}ustar": Format("a tar archive", "sigmf"),
    rb"PK\x03\x04.{26}(\[Content_Types|_rels/|docProps/|xl/|mimetype)": Format(
        "a spreadsheet or document", None, "so save it as CSV"
    ),
    rb"\xd0\xcf\x11\xe0\xa1\xb1": Format("a spreadsheet or document", None, "so save it as CSV"),
    rb"PK\x03\x04.{26}[^\0]{0,200}?data\.pkl": Format("a PyTorch file", None, _FOREIGN),
    rb"PK\x03\x04": ZIP,
    rb"\x1f\x8b\x08[\0-\x1f]": Format("compressed with gzip", None, _PACKED),
    rb"BZh[1-9]1AY&SY": Format("compressed with bzip2", None, _PACKED),
    rb"\xfd7zXZ\0": Format("compressed with xz", None, _PACKED),
    rb"\x28\xb5\x2f\xfd": Format("compressed with Zstandard", None, _PACKED),
    rb"\x04\x22\x4d\x18": Format("compressed with LZ4", None, _PACKED),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": Format("a 7-Zip or RAR archive", None, _PACKED),
    rb"\x80[\x04\x05]\x95....\0\0\0\0|\x80[\x02\x03](cnumpy|[}\]]q\0)": Format(
        "a Python pickle", None, _FOREIGN
    ),
    rb"PAR1\x15": Format("a Parquet file", None, _FOREIGN),
    rb"ARROW1": Format("an Arrow file", None, _FOREIGN),
    rb"TDSm": Format("a TDMS file", None, _FOREIGN),
    rb"BLUE(EEEI|IEEE)": Format("a MIDAS BLUE file", None, _FOREIGN),
    rb"CDF[\x01\x02\x05]\0": Format("a NetCDF file", None, _FOREIGN),
    rb"SIMPLE  =": Format("a FITS file", None, _FOREIGN),
    rb"SQLite format 3": Format("an SQLite database", None, _FOREIGN),
    rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n": Format(
        "a packet capture", None, _FOREIGN
    ),
    rb"OggS\0": Format("an Ogg file", None, _LOSSY),
    rb"ID3[\x02-\x04]\0": Format("an MP3 file", None, _LOSSY),
    rb"....ftyp": Format("an MP4 file", None, _LOSSY),
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)|GIF8[79]a": Format("a picture", None),
    rb"%PDF-": Format("a PDF document", None),
    rb"\x7fELF": Format("a program", None),
}
_CONTROLS = re.compile(r"[\0-\x08\x0e-\x19\x1b-\x1f\x7f]")
_LEAST_ASCII = 0.8  # Of a text's characters. 8-bit samples have about half on either side of 128.


def format_shown(beginning: bytes) -> Format | None:
    """None if these first bytes could be raw samples."""
    for signature, shown in _SIGNATURES.items():
        if re.match(signature, beginning, re.DOTALL):
            return shown
    return TEXT if _is_text(beginning) else None


def format_of(path: Path) -> Format | None:
    with path.open("rb") as file:
        return format_shown(file.read(SNIFFED_BYTES))


def _is_text(beginning: bytes) -> bool:
    encoding = json.detect_encoding(beginning)
    text = codecs.getincrementaldecoder(encoding)(errors="replace").decode(beginning).rstrip("\0")
    return (
        not _CONTROLS.search(text)
        and bool(re.search(r"\d", text) and re.search(r"[\s,;]", text))
        and len(text.encode("ascii", "ignore")) >= _LEAST_ASCII * len(text)
    )

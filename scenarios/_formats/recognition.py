"""Which format a file has, from its first bytes rather than its suffix."""

import re
from pathlib import Path

from .text import PathLike, encoding_of, file_size
from .variable import Refused

TEXT, OCTAVE_TEXT, WAV = "text", "Octave text", "WAV"
NPY, NPZ, HDF5 = "NumPy array", "NumPy archive", "HDF5"
MATLAB_4, MATLAB_5, MATLAB_73 = "MATLAB v4", "MATLAB v5 to v7", "MATLAB v7.3"
UNMARKED = "binary data of no known format"

_HEAD_BYTES = 4096 + 8
_ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5")

# Raw samples may start with anything, so no mark here or below is shorter than four bytes.
_MARKS = {
    NPY: rb"\x93NUMPY",
    NPZ: rb"PK\x03\x04|PK\x05\x06",
    MATLAB_73: rb"MATLAB 7\.3",
    HDF5: rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n",
    MATLAB_5: rb"MATLAB 5\.0|[^\0]{4}.{120}(\0\x01IM|\x01\0MI)",
    WAV: rb"(RIFF|RIFX|RF64).{4}WAVE|riff\.\x91\xcf\x11",
}
_UNPACK, _EXPORT = "; unpack it first", "; export it as CSV, MATLAB, WAV or SigMF"
_NOT_READ = {
    rb"Octave-1-[LB]": "in Octave's binary format; save it with: save -v7",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"version https://git-lfs": "a Git LFS pointer and not the data; fetch it with: git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "a web page and not the data; download it again",
    rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04][\0-\x0d\x13\xff]": "compressed with gzip" + _UNPACK,
    rb"BZh\d1AY": "compressed with bzip2" + _UNPACK,
    rb"\xfd7zXZ": "compressed with xz" + _UNPACK,
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard" + _UNPACK,
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive" + _UNPACK,
    rb".{257}ustar": "a tar archive" + _UNPACK,
    rb"PAR1\x15": "a Parquet table; save it as CSV or with numpy.save",
    rb"ARROW1": "a Feather table; save it as CSV or with numpy.save",
    rb"%PDF-|\x89PNG|\xff\xd8\xff.{3}(JFIF|Exif)": "a document or a picture",
    rb"fLaC|OggS\0|ID3[\x02-\x04]\0|FORM.{4}AIF|caff\0": "audio, but not WAV; convert it to WAV",
    rb"TDSm": "a LabVIEW TDMS file" + _EXPORT,
    rb"BLUE[IE]EE[EI]": "a MIDAS BLUE file" + _EXPORT,
    rb"\{TYPE: ?\w+-": "a Rohde & Schwarz waveform" + _EXPORT,
    rb"..:WFM#|:WFMP|:WFMO|RSASIQHT|<DataFile|Tektronix RSA\d+ Data": "a Tektronix capture"
    + _EXPORT,
    rb"(AG|RG)(0[13]|10)": "a Keysight or Rigol capture" + _EXPORT,
    rb".{0,32}WAVEDESC": "a LeCroy capture" + _EXPORT,
    rb"\x09.{0,160}\0\x07rx_rate": "a GNU Radio file with headers; use a plain File Sink",
}
_TOUCHSTONE = re.compile(
    r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzhg][ \t]+(ri|ma|db)\b", re.IGNORECASE | re.MULTILINE
)
_OCTAVE_ENTRY = re.compile(r"^[#%] name: .*\n[#%] type: ", re.MULTILINE)


def file_format(path: PathLike) -> str:
    """The name of the format. One that is known but cannot be read is refused by its name."""
    if not file_size(path):
        raise Refused("the file is empty")
    with Path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
        file.seek(-1, 2)
        last = file.read()
    for name, mark in _MARKS.items():
        if re.match(mark, head, re.DOTALL):
            return name
    for mark, cause in _NOT_READ.items():
        if re.match(mark, head, re.DOTALL):
            raise Refused(f"the file is {cause}")
    if last == b"." and re.match(
        rb"\x80([\x04\x05]\x95.{5}\0{3}|[\x02\x03](c[a-z_]{3}|[\]}]q\0))", head, re.S
    ):
        raise Refused(
            "the file is a Python pickle, which could run code when loaded; save it with numpy.save"
        )
    suffix = Path(path).suffix.lower()
    text = head.decode(encoding_of(head), "replace").lstrip("\ufeff").replace("\r\n", "\n")
    is_text = _is_text(text)
    if suffix == ".mat" and 0 in head[:4] and not is_text:
        return MATLAB_4
    if is_text and _OCTAVE_ENTRY.search(text):
        return OCTAVE_TEXT
    if re.fullmatch(r"\.s\d+p", suffix) or (is_text and _TOUCHSTONE.search(text)):
        raise Refused(
            "the file is a Touchstone file, whose ports do not say who sends and who receives; "
            "load it with scikit-rf or sparameters, and save the part of S that is the channel"
        )
    saved_as_text = suffix == ".mat" and is_text and not head.startswith(b"M")
    if suffix in _ARRAY_SUFFIXES and not saved_as_text:
        raise Refused(f"the file is truncated or damaged: it does not start like a {suffix} file")
    return TEXT if is_text else UNMARKED


def _is_text(text: str) -> bool:
    """Text has few control characters. A title may be in any script, but numbers are ASCII."""
    if len(re.findall(r"[\0-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) / 100:
        return False
    foreign = sum(letter > "~" for letter in text)
    return foreign <= len(text) / 4 or bool(
        re.search(r"\n[-+.,;\de \t]{5}.*\n[-+.,;\de \t]{5}", text)
    )

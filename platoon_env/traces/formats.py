"""What kind of file this is. One that is not read is named, with the way to convert it."""

import re
from pathlib import Path

from platoon_env.errors import PlatoonError

_EXPORT = "export the time and the speed as CSV"
_GPSBABEL = "convert it with `gpsbabel -t -i {} -f FILE -o unicsv -F trace.csv`"
_UNPACK = "unpack it, and name the table in it"
_DECODE = "it must be decoded to a table first, with cantools and the car's DBC file"
_SPREADSHEET = "save it as plain .xlsx or CSV"
_PEEK = 4096  # bytes

_READ = {  # how a file starts: what it is
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ\x00": "xz",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1\x15": "Parquet",
}
_BINARY = {  # how a file starts: what it is, and what to do
    rb"\xd0\xcf\x11\xe0": ("an old .xls workbook, or one with a password", _SPREADSHEET),
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": ("an OpenDocument file", _SPREADSHEET),
    rb"PK\x03\x04.{26}[\w/]+\.npy|\x93NUMPY": ("a NumPy file", f"load it with numpy.load, and {_EXPORT}"),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB .mat file", f"{_EXPORT} with MATLAB's writetable"),
    rb"\x89HDF\r\n": ("an HDF5 file", f"open it with h5py, and {_EXPORT}"),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", f"open it with xarray, and {_EXPORT}"),
    rb"#ROSBAG V": ("a ROS bag", "convert it with `rostopic echo -b FILE -p TOPIC > trace.csv`"),
    rb"\x89MCAP": ("an MCAP recording, as ROS 2 writes", f"open it with PlotJuggler, and {_EXPORT}"),
    rb"SQLite format 3\x00": ("an SQLite database or a ROS 2 bag", _EXPORT),
    rb"(MDF {5}|UnFinMF )\d\.\d": ("an ASAM MDF measurement", f"open it with asammdf, and {_EXPORT}"),
    rb"LOGG.\x00": ("a Vector BLF log of a CAN bus", _DECODE),
    rb"TDSm.\x00": ("a LabVIEW TDMS file", f"open it with npTDMS, and {_EXPORT}"),
    rb"[\x0c\x0e].{7}\.FIT": ("a Garmin FIT file", _GPSBABEL.format("garmin_fit")),
    rb"ARROW1\x00": ("an Arrow or Feather file", f"load it with pandas.read_feather, and {_EXPORT}"),
    rb"\x80[\x02-\x05][\x95c}\](]": ("a Python pickle", f"load it in Python if you trust it, and {_EXPORT}"),
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", f"{_EXPORT} with R's write.csv"),
    rb"%PDF-\d": ("a PDF document", f"copy its table into a spreadsheet, and {_SPREADSHEET}"),
    rb".{257}ustar(\x00|  \x00)": ("a tar archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 archive", _UNPACK),
}
# These match a text's start and end together, as a table may lie below a line of XML or JSON.
_TEXT = {
    rb"(?=<).*<fcd-export": ("SUMO's floating car data in XML", "convert it with SUMO's tools/xml/xml2csv.py"),
    rb"(?=<).*<gpx\b": ("a GPX track", _GPSBABEL.format("gpx")),
    rb"(?=<).*<kml\b": ("a KML track", _GPSBABEL.format("kml")),
    rb"(?=<).*<TrainingCenterDatabase": ("a TCX track", _GPSBABEL.format("gtrnctr")),
    rb"(?i)(?=<).*<(html|table)\b.*>$": ("an HTML page", f"load it with pandas.read_html, and {_EXPORT}"),
    rb"<.*>$": ("an XML file", f"load it with pandas.read_xml, and {_EXPORT}"),
    rb"(\{\s*\"|\[\s*[\[{\"\d]).*[\]}]$": ("a JSON file", f"load it with pandas.read_json, and {_EXPORT}"),
    rb"\$G[A-Z]{4},": ("an NMEA log", _GPSBABEL.format("nmea")),
    rb"(date [^\n]*\n)?base (hex|dec) +timestamps": ("a Vector ASC log of a CAN bus", _DECODE),
    rb"(\([^)\n]+\) +)?\w+ +[\dA-Fa-f]{3,8}(#| +\[\d+\] )": ("a candump log of a CAN bus", _DECODE),
    rb";\$FILEVERSION=": ("a PEAK trace of a CAN bus", _DECODE),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
}


def format_of(path: Path) -> str:
    """By content, whatever the name says: gzip, bzip2, xz, zip, Parquet or text. A workbook is a zip archive."""
    with path.open("rb") as file:
        start = file.read(_PEEK)
        file.seek(max(path.stat().st_size - _PEEK, len(start)))
        ends = start + file.read()
    text = ends.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").strip()  # ASCII, from any form of Unicode
    for formats, content in ((_BINARY, start), (_TEXT, text)):
        for pattern, (name, advice) in formats.items():
            if re.match(pattern, content, re.DOTALL):
                raise PlatoonError(f"this is {name}; {advice}")
    return next((name for signature, name in _READ.items() if start.startswith(signature)), "text")

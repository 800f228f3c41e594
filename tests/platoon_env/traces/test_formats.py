"""Packed files, Parquet, and the formats that are named and not read."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import tempfile
import zipfile

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from platoon_env.errors import PlatoonError
from platoon_env.traces import Trace, packed, read_trace

DRIVE = Trace([0, 1, 2], [0, 1.5, 3])
TEXT = b"time,speed (m/s)\n0,0\n1,1.5\n2,3\n"
FRAME = pd.DataFrame({"time": [0, 1, 2], "speed (m/s)": [0, 1.5, 3], "car": "a"})


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def workbook_parts():
    FRAME.to_excel(buffer := io.BytesIO(), index=False)
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return parts | {"docProps/core.xml": b"<coreProperties/>"}  # without the date, so that each run has the same bytes


PACKERS = {
    "gzip": lambda content: gzip.compress(content, mtime=0),
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": lambda content: zipped({"a/": "", "a/drive": content, "__MACOSX/a/._drive": "x", "README.md": "x"}),
}
PARTS = workbook_parts()
CONTENTS = {"text": TEXT, "xlsx": zipped(PARTS), "parquet": FRAME.to_parquet()}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("content", CONTENTS)
def test_a_packed_file_is_read_and_leaves_nothing_behind(write, tmp_path, monkeypatch, packer, content):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = write(PACKERS[packer](CONTENTS[content]))
    assert read_trace(path) == DRIVE
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(time=pd.date_range("2024-03-31 01:59:59", periods=3, freq="s", tz="Europe/Berlin")),
        FRAME.assign(time=pd.to_timedelta([0, 1, 2], unit="s")).set_index("time"),
        FRAME.assign(points=[[1, 2], [], [3]], place=[{"x": 1}] * 3, blank=None),
        FRAME[["time"]].assign(gps=[{"fix": {"mps": speed, "kind": "3D"}} for speed in DRIVE.speed], lane=1),
        FRAME.assign(note="\x01\t1\t2"),
    ],
    ids=["dates", "index", "nested", "speed in a struct", "odd text"],
)
def test_parquet_types(write, frame):
    assert read_trace(write(frame.to_parquet(row_group_size=2))) == DRIVE


@pytest.mark.parametrize("packer", PACKERS)
def test_the_unpacked_size_is_limited(write, refusal, monkeypatch, packer):
    monkeypatch.setattr(packed, "MAX_TRACE_BYTES", 10_000)
    assert "unpacks to more than the limit of 10,000" in refusal(write(PACKERS[packer](TEXT * 1000)))


@pytest.mark.parametrize(
    ("rows", "cell"),
    [(20_000, 0), (4000, 1 / 3), (100, "x" * 500), (100, [{"a": "x" * 500}] * 100)],
    ids=["rows", "digits", "text", "struct"],
)
def test_parquet_is_limited_by_what_it_expands_to(write, refusal, monkeypatch, rows, cell):
    monkeypatch.setattr(packed, "MAX_TRACE_BYTES", 10_000)
    path = write(pd.DataFrame({"time": [0] * rows, "mph": cell}).to_parquet())
    assert path.stat().st_size < 10_000
    assert "unpacks to more than" in refusal(path)


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz"])
def test_every_stream_is_read_or_refused(write, refusal, monkeypatch, packer):
    monkeypatch.setattr(packed, "_BLOCK", 5)
    first, second = PACKERS[packer](TEXT[:-4]), PACKERS[packer](TEXT[-4:])
    assert read_trace(write(first + second + bytes(8))) == DRIVE
    assert "damaged" in refusal(write(first + b"?" + second[1:]))
    assert "damaged" in refusal(write(first + second[:-2]))


REFUSED = {
    "several files; unpack it, and name one of 'a.csv', 'b.csv'": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "holds no table": zipped({}),
    "unusual compression": zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2),
    "gzip file inside": gzip.compress(gzip.compress(TEXT)),
    "gzip file is damaged": gzip.compress(TEXT)[:-4],
    "Parquet file is damaged": CONTENTS["parquet"][:-4],
    "a tar archive": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "a GPX track": gzip.compress(b"<gpx></gpx>"),
    "an XML file": "<log>\n<t>0</t> <v>1</v>\n</log>".encode("utf-16"),
    "a JSON file": b'{"t": 0, "v": 5, "a": 0}\n{"t": 1, "v": 5, "a": 0}\n',
    "an NMEA log": b"$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\n",
    "an HDF5 file": b"\x89HDF\r\n\x1a\n" + bytes(100),
    "a ROS bag": b"#ROSBAG V2.0\n" + bytes(100),
    "an ASAM MDF": b"MDF     4.10    " + bytes(100),
    "a NumPy file": zipped({"time.npy": b""}),
    "an OpenDocument file": zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}, zipfile.ZIP_STORED),
    "a Python pickle": pickle.dumps([0, 1]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_format_is_named(write, refusal, cause):
    assert cause in refusal(write(REFUSED[cause]))


@pytest.mark.parametrize("above", [b'{"car": 7}\n', b"<header>\n", b"[data]\n"])
def test_a_table_below_a_line_of_markup_is_read(write, above):
    assert read_trace(write(above + TEXT)) == DRIVE


@pytest.mark.parametrize("delimiter", " \t,;")
@pytest.mark.parametrize("text", ['"time" "mps"\n"7" 0 0\n"9" 1 1.5\n', "time mps\n1 0 0\n2 1 1.5\n"])
def test_the_row_names_of_r_are_named(write, refusal, text, delimiter):
    assert "row.names = FALSE" in refusal(write(text.replace(" ", delimiter)))


ODD = [b"", b"\x00", b"\xff" * 4, b'"', b"\n", b",", b"-", b":", b"e308", b"9" * 400, b"9" * 5000, b"2200:100000"]


@st.composite
def damaged(draw, content):
    """`content` with a few stretches overwritten, removed or replaced."""
    for _ in range(draw(st.integers(1, 3))):
        start, patch = draw(st.integers(0, len(content))), draw(st.sampled_from(ODD) | st.binary(max_size=4))
        content = content[:start] + patch + content[start + draw(st.sampled_from([len(patch), 0, 1, 10**6])) :]
    return content


DAMAGED = {
    **{name: damaged(content) for name, content in CONTENTS.items()},
    **{name: damaged(pack(TEXT)) | damaged(TEXT).map(pack) for name, pack in PACKERS.items()},
    "sheet": damaged(PARTS["xl/worksheets/sheet1.xml"]).map(
        lambda xml: zipped(PARTS | {"xl/worksheets/sheet1.xml": xml})
    ),
    "no header": damaged(b"1,2200:100000.0,5\n2,2200:100000.1,-0.2\n3,2200:100000.1,6\n4,2200:100000.3,6\n"),
    "long form": damaged(b"time;pid;value;unit\n10:00:00;v;1;m/s\n10:00:02;v;2;m/s\n10:00:01;v;1;m/s\n"),
    "any bytes": st.binary(),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", DAMAGED)
@settings(derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_damaged_bytes_give_a_trace_or_one_line(write, kind, data):
    path = write(data.draw(DAMAGED[kind]))
    try:
        assert read_trace(path, unit="m/s").duration > 0
    except PlatoonError as error:
        assert len(str(error).splitlines()) == 1

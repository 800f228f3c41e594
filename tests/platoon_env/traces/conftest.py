import openpyxl
import pytest

from platoon_env.errors import PlatoonError
from platoon_env.traces import read_trace


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def write(content):
        path = tmp_path / "drive.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def write_workbook(tmp_path):
    """Save {title: rows} as a workbook, and return its path."""

    def write_workbook(sheets):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "drive.xlsx")
        return tmp_path / "drive.xlsx"

    return write_workbook


@pytest.fixture
def refusal(capsys):
    """The message that refuses a file, once it is known to be one line that starts with the file's name."""

    def refusal(path, options=None):
        with pytest.raises(PlatoonError) as caught:
            read_trace(path, **(options or {}))
        (message,) = str(caught.value).splitlines()
        assert message.startswith(f"{path}: ")
        assert capsys.readouterr() == ("", "")
        return message.removeprefix(f"{path}: ")

    return refusal

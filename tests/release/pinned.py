"""The files that `record.py` wrote with the release, and how today's figures are held to them."""

import json
from pathlib import Path

import pytest

RELEASE = "21874c0"
FILES = Path(__file__).parent / RELEASE


def pinned(name):
    return json.loads((FILES / f"{name}.json").read_text())


def assert_holds(found, expected, tolerance=1e-6, where=""):
    """All of `expected` is in `found`, which may have gained keys. The tolerance is for other machines' rounding."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where}/{key} is gone"
            assert_holds(found[key], value, tolerance, f"{where}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for index, value in enumerate(expected):
            assert_holds(found[index], value, tolerance, f"{where}/{index}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance / 1000), where
    else:
        assert found == expected, where

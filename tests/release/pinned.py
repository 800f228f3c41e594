"""The files that `record.py` wrote with each release, and how today's figures are held to them."""

import json
from pathlib import Path

import pytest

from tests.release.cases import CASES

RELEASES = tuple(CASES)
FOLDERS = {release: Path(__file__).parent / release for release in RELEASES}
FILES = FOLDERS[RELEASES[0]]
FIRST_TWO, SINCE_THIRD = RELEASES[:2], RELEASES[2:]
ENTRY = ("release", "case", "expected")


def pinned(name, release=RELEASES[0]):
    return json.loads((FOLDERS[release] / f"{name}.json").read_text())


def releases_with(name):
    """Those that stored this folder of a command."""
    return [release for release in RELEASES if name in CASES[release].commands]


def entries(name, releases=RELEASES):
    """Each entry of that file in each release, as the parameters that `ENTRY` names."""
    return [
        pytest.param(release, case, expected, id=f"{release} {case}")
        for release in releases
        for case, expected in pinned(name, release).items()
    ]


def without(pins, *keys):
    """The pins but for those keys, at any depth: what varies with the machine, or a figure that has been corrected."""
    if isinstance(pins, dict):
        return {key: without(value, *keys) for key, value in pins.items() if key not in keys}
    return [without(each, *keys) for each in pins] if isinstance(pins, list) else pins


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

"""Figures in each format, and tables in which a user's name stays text."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import markdown
import pytest

from platoon_bench.reports.exhibits import Exhibits
from platoon_bench.reports.tables import Table, as_latex, as_markdown
from platoon_bench.sweep.cells import COLUMNS

NAMES = [r"\input{x}_$a^2$ & 5% #1 ~", "[1ex] *b* `c` | <b>d</b> &amp;", '![e](f) __g__ --h "i"', "*j", "}\\"]
TABLE = Table(["name_", "m/s² ±"], [[name, 1.5] for name in NAMES], NAMES[0])
STARTS = {"pdf": b"%PDF", "svg": b"<?xml", "png": b"\x89PNG"}
SHORT = "--set duration=3 --episodes 2"


def test_names_stay_text_in_markdown():
    page = markdown.markdown(
        as_markdown(TABLE._replace(rows=[*TABLE.rows, ["two\nlines", None]])), extensions=["tables"]
    )
    cells = [html.unescape(each) for each in re.findall("<td>([^<]*)</td>", page)]
    assert cells == [*NAMES, "two lines"]


def test_names_stay_text_in_latex():
    first = r"\textbackslash{}input\{x\}\_\$a\textasciicircum{}2\$ \& 5\% \#1 \textasciitilde{} & 1.5 \\"
    assert first in as_latex(TABLE).splitlines()


def test_latex_sets_them_as_they_were_typed(tmp_path):
    has_programs = all(map(shutil.which, ("pdflatex", "pdftotext", "kpsewhich")))
    if not has_programs or subprocess.run(["kpsewhich", "ptmr8t.tfm", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("there is no pdftotext, or no pdflatex with Times and booktabs")
    Exhibits(tmp_path, {"numpy": "2"}, {"test": range(5)}).table("table", [], TABLE)
    packages = r"\usepackage[T1]{fontenc}\usepackage{times,booktabs,graphicx}"
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}{packages}\begin{{document}}\input{{table}}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "-layout", tmp_path / "paper.pdf", "-"], capture_output=True, text=True).stdout
    assert all(name.replace(" ", "") in text.replace(" ", "") for name in NAMES)


@pytest.mark.parametrize(
    ("command", "figure", "table", "seeds"),
    [
        (f"sweep {SHORT} --seed 7 --vary headway=0.5,1 --jobs 1", "sweep", "sweep", {"episodes": [7, 8]}),
        (f"compare {SHORT} --only average", "roc", "defenses", {"test": [0, 1]}),
        (f"train {SHORT} --algo cma --steps 1 --seed 3", "worst-episode", None, {"test": [0, 1], "training": 3}),
    ],
)
def test_a_command_writes_each_format_with_its_versions_and_seeds(platoon, command, figure, table, seeds):
    for ending in ("svg", "pdf"):
        result = platoon.json(*command.split(), "--out", "out", "--format", ending, "--overwrite")
        content = Path(f"out/{figure}.{ending}").read_bytes()
        assert content.startswith(STARTS[ending]) and f"numpy {result['versions']['numpy']}".encode() in content
    assert b"/Type3" not in content
    assert seeds.items() <= result["seeds"].items()
    assert not list(Path("out").glob("*.png"))
    assert Path(f"out/{figure}.svg").exists() == command.startswith("sweep")  # whose results are still the same
    for ending in ("md", "tex") if table else ():
        assert "Seeds: " in Path(f"out/{table}.{ending}").read_text(encoding="utf-8")
    assert "'pdf'" in platoon.refusal(*command.split(), "--out", "other", "--format", "pfd")
    assert not Path("other").exists()


def test_a_plot_takes_its_format_from_its_name_or_from_the_flag(platoon):
    platoon("run", "--set", "duration=2", "--plot", "calm", "--format", "svg")
    drawn = Path("calm.svg").read_text(encoding="utf-8")
    assert "oco with no attack" in drawn and "injection" not in drawn
    assert "does not end in .pdf" in platoon.refusal("run", "--plot", "a.png", "--format", "pdf")


def test_a_sweep_sets_the_cost_beside_acc(platoon):
    sweep = f"sweep {SHORT} --jobs 1 --cost --defense guarded --attack step --sensors radio --option start=0"
    rows = platoon.json(*sweep.split(), "--vary", "amplitude=1,25", "--format", "svg")["rows"]
    assert [row["defense"] for row in rows] == ["guarded", "radar-only ACC"] * 2
    assert rows[0].keys() - COLUMNS == {"amplitude", "defense"}  # so no result can take a varied key's place
    assert [row["clean_time_gap"] for row in rows] == pytest.approx([0.5, 1.2] * 2, abs=0.02)
    assert rows[1]["cars_per_hour"] == pytest.approx(3600 * 26.5 / (4.5 + 2 + 26.5 * rows[1]["clean_time_gap"]))
    assert rows[0]["min_gap"] > rows[2]["min_gap"] and rows[1]["min_gap"] == rows[3]["min_gap"]
    assert "amplitude (m/s²)" in Path("runs/sweep/sweep.svg").read_text(encoding="utf-8")
    rows = platoon.json(*sweep.split(), "--vary", "headway=0.8,1.5")["rows"]
    assert [row["clean_time_gap"] for row in rows] == pytest.approx([0.8, 0.8, 1.5, 1.5], abs=0.02)
    varied = "--vary defense=average --vary attack=none,insider --set duration=20"
    rows = platoon.json("sweep", *varied.split(), "--episodes", 2, "--jobs", 1, "--cost")["rows"]
    assert [(row["attack"], row["crashes"]) for row in rows] == [
        ("none", 0),
        ("insider", 2),
        ("none", 0),
        ("insider", 0),
    ]
    assert "just one key" in platoon.refusal(*sweep.split(), "--vary", "headway=1", "--vary", "amplitude=1")

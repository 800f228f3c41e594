"""The code in the README, the docs and the examples runs, and their links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from examples import demo, duel
from platoon_bench.cli import app
from platoon_env import make_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trip.csv").write_text("time,speed\n0,72\n5,80\n10,76\n")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_runs(page):
    exec("\n".join(blocks(page, "python")), {"__name__": "manual"})


@every_page
def test_commands_parse_scenarios_load_and_links_resolve(page):
    commands = get_command(app).commands
    for line in (line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("platoon ")):
        _, name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)
    for text in blocks(page, "toml"):
        Path("scenario.toml").write_text(text)
        make_scenario("scenario.toml")
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_the_readme_example_ends_in_a_collision(capsys):
    exec(blocks(PAGES[0], "python")[0], {})
    assert "collision: True" in capsys.readouterr().out


def test_the_demo(capsys):
    demo.main(steps=8192)
    assert "scripted phantom" in capsys.readouterr().out
    assert Path("runs/demo/crash.png").stat().st_size > 10_000


def test_the_detector_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "my_detector.py"), run_name="__main__")
    assert "crashes; worst spacing error" in capsys.readouterr().out


def test_the_duel_example(capsys):
    duel.main(turns=1, steps=4096, duels=1)
    assert capsys.readouterr().out.count("has learned") == 2

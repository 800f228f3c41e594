"""The code in the README, the docs and the examples runs, and the docs build as a site."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from examples import demo, duel
from platoon_bench.cli import app
from platoon_env import make_scenario
from platoon_env.episodes import SIGNALS
from scripts import api_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
OUTPUTS = ("--out", "--plot", "--video", "--csv")


def blocks(page):
    """Each fenced block's language, the file that its title names, and its text."""
    pattern = r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```'
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("platoon ")]


def assert_needs_nothing_that_the_page_has_not_made(arguments, made):
    name, *options = arguments
    get_command(app).commands[name].make_context(name, list(options))
    for flag, word in zip(arguments, options, strict=False):
        path = word.rpartition("=")[2].partition(":")[0]
        if flag in OUTPUTS:
            made.add(word)
        elif re.search(r"\.(py|csv|txt|toml)$|/.*[a-z]{3}$", path):
            assert Path(path).exists() or path.startswith(tuple(made)), f"{word} comes from nowhere"
        else:
            assert not re.fullmatch(r"[\w.]+:\w+", word), f"{word} names a module that a user does not have"


@every_page
@pytest.mark.usefixtures("unrendered")
def test_a_page_works_from_top_to_bottom_in_an_empty_folder(page, platoon):
    """A tutorial's commands are run. Others may take long, so they are parsed, and their inputs looked for."""
    names, made = {"__name__": "manual"}, set()
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
            if language == "toml":
                make_scenario(title)
        elif language == "python":
            exec(text, names)
        for arguments in commands(text) if language == "sh" else ():
            if page.name.startswith("tutorial"):
                platoon(*arguments)
            elif arguments != ["--version"]:
                assert_needs_nothing_that_the_page_has_not_made(arguments, made)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_the_site_builds_strictly(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert (tmp_path / "api" / "index.html").exists()


def test_the_api_reference_is_that_of_the_docstrings():
    page = api_reference.PAGE.read_text(encoding="utf-8")
    assert page == api_reference.reference(), "run: python scripts/api_reference.py"
    assert all(f"`{name}`" in page for name in SIGNALS)


def test_the_readme_example_ends_in_a_collision(capsys):
    exec(next(text for language, _, text in blocks(PAGES[0]) if language == "python"), {})
    assert "collision: True" in capsys.readouterr().out


@pytest.mark.usefixtures("platoon")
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

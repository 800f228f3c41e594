"""The leaderboard's finding, its page in a real browser, and its files."""

import copy
import csv
import html
import json
import os
import re
import shutil
import subprocess

import pytest

from platoon_bench import leaderboard
from platoon_bench.cli.bench import _print_report
from platoon_bench.leaderboard import Plan, World, pictures, report, run_leaderboard
from platoon_bench.leaderboard.finding import finding
from platoon_bench.leaderboard.grid import percent
from platoon_bench.reports.exhibits import Exhibits
from platoon_env import make_scenario

WORLD = "<i>$x$" + "long" * 30
PLAN = Plan(
    {WORLD: World(make_scenario(duration=15), "--set duration=15")},
    ("average", "chong", "shield"),
    ("y3-y5", "radio"),
    {"scripts": {}},
    episodes=6,
)
# Headless Chromium's window has a least width, so the page gets a frame of its own.
DRIVER = """<iframe src="index.html" style="width: 400px; height: 700px; border: 0"></iframe><pre></pre>
<script>
onload = () => {
  const page = frames[0].document, seen = {};
  const button = (table, name) => [...page.querySelectorAll(`${table} button`)].find((b) => b.textContent == name);
  function sort(table, name) {
    button(table, name).focus();
    page.activeElement.click();
    return [...page.querySelectorAll(`${table} th[scope=row]`)].map((cell) => cell.textContent);
  }
  page.querySelector("#costs-1").open = true;
  seen.alarms = [sort("#costs-1", "false alarms an hour"), sort("#costs-1", "false alarms an hour")];
  seen.announced = page.querySelector("#costs-1 [aria-sort=descending]").textContent;
  seen.threat = sort("#grid-1", "y3-y5");
  seen.attacks = sort("#attack-ranking", "attack");
  const links = [...page.querySelectorAll("a")];
  seen.dangling = links.filter((link) => !page.getElementById(link.hash.slice(1))).length;
  const link = page.querySelector("#grid-1 .square a"), details = page.querySelector(link.hash);
  link.click();
  seen.followed = [details.checkVisibility(), details.querySelector("pre").textContent];
  for (const each of page.querySelectorAll("details")) each.open = true;
  seen.widths = [frames[0].innerWidth, page.documentElement.scrollWidth];
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leaderboard, "write_report", lambda *_: None)
        return run_leaderboard(PLAN, tmp_path_factory.mktemp("scored"))


@pytest.fixture
def results(scored):
    return copy.deepcopy(scored)


@pytest.fixture
def exhibits(tmp_path):
    return Exhibits(tmp_path, {"platoon-env": "1"}, {"test": range(3)})


def unrank(results, *defenses):
    results["standings"] = [each for each in results["standings"] if each["defense"] not in defenses]
    results["ranking"][WORLD] = [name for name in results["ranking"][WORLD] if name not in defenses]


def rows_of(results, defense):
    return [row for row in results["rows"] if row["defense"] == defense]


def told(results):
    return " ".join(finding(results))


def test_a_rare_crash_is_not_rounded_to_none():
    assert [percent(rate) for rate in (0, 0.0001, 0.35, 0.999, 1)] == ["0", "0.01", "35", "99.90", "100"]


def test_the_finding_follows_the_results(results):
    assert "shield ranks first of 3 defences." in told(results)
    assert "shield: proven not to crash under y3-y5 or radio; a time gap of 0.50 s." in told(results)
    assert "quick run, with 6 episodes" in told(results)

    results["settings"]["quick"] = False
    rows_of(results, "shield")[1]["certificate_broken"] = True
    assert "proven not to crash under y3-y5; unbroken, with no proof, under radio" in told(results)
    assert "A proof is contradicted in 1 result," in told(results)
    assert "quick" not in told(results)

    results["standings"][1]["rank"] = 1
    assert "shield and chong share the first rank of 3 defences" in told(results)
    unrank(results, "shield", "average")
    assert "chong is the only ranked defence. chong: crashed under radio (100%)" in told(results)
    assert "no rank for average and shield" in told(results)
    unrank(results, "chong")
    assert "no defence has a rank" in told(results)


def test_a_run_in_which_everything_failed_has_a_report(results, exhibits, tmp_path, capsys):
    failure = {"world": WORLD, "defense": "chong", "threat": "", "attacker": "", "error": "<b>oops"}
    results |= {
        "rows": [],
        "standings": [],
        "attacks": [],
        "attack_ranking": [],
        "ranking": {WORLD: []},
        "failures": [failure],
    }
    report.write_report(exhibits, PLAN, results)
    _print_report(results, tmp_path)
    assert "&lt;b&gt;oops" in (tmp_path / "index.html").read_text()
    assert "no defence could be scored. This was" in " ".join(capsys.readouterr().out.split())


def test_a_replay_that_fails_costs_only_its_picture(results, exhibits, tmp_path, monkeypatch):
    for row in results["rows"]:
        row["worst_episode"]["attack"] = "gone.py:Attack"
    results["rows"].remove(rows_of(results, "average")[0])
    unrank(results, "average")
    rows_of(results, "chong")[1]["may_crash_sooner"] = True
    report.write_report(exhibits, PLAN, results)
    page = (tmp_path / "index.html").read_text()
    assert page.count("could not be replayed") == 3
    assert page.count("That time to a crash is not the fastest possible") == 1
    assert ">no result</td>" in page
    assert WORLD not in page
    written = {path.name.replace("-1.", "-*.") for path in tmp_path.iterdir()}
    assert written == set(report.REPORT_FILES) - {"results.json", "heat-map-*.pdf", "heat-map-*.svg"}
    ranked = list(csv.DictReader((tmp_path / "attack-ranking.csv").read_text().splitlines()))
    assert [(row["attack"], int(row["crashes"])) for row in ranked] == [
        (each["attack"], each["crashes"]) for each in results["attack_ranking"]
    ]

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "index.html").unlink()
    monkeypatch.setattr(pictures, "Attack", interrupt)
    with pytest.raises(KeyboardInterrupt):
        report.write_report(exhibits, PLAN, results)
    assert "shield ranks first" in (tmp_path / "index.html").read_text()


def test_the_terminal_shows_the_grid(results, tmp_path, capsys):
    _print_report(results, tmp_path)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    first = lines.index(["shield", "1", "P", "P", "0"])
    assert [line[0] for line in lines[first : first + 5]] == ["shield", "chong", "average", "radar-only", "never"]
    assert lines[first + 1] == ["chong", "2", "U", "100", "0"]
    assert ["chong", "2", "33", "33", "0.50", "4,830"] in lines


def test_the_page_sorts_and_fits_a_phone_in_a_browser(results, exhibits, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no Chromium on PATH")
    for name, alarms in {"shield": 1200.0, "chong": 9.0, "average": 80.0}.items():  # as text, they sort otherwise
        for row in rows_of(results, name):
            row["clean_false_alarms_per_hour"] = alarms
    report.write_report(exhibits, PLAN, results)
    (tmp_path / "driver.html").write_text(DRIVER)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags, "--allow-file-access-from-files", "--dump-dom", (tmp_path / "driver.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown)[1]))

    yardsticks = ["radar-only ACC", "never alarms"]
    assert seen["alarms"] == [[*yardsticks, "chong", "average", "shield"], ["shield", "average", "chong", *yardsticks]]
    assert seen["announced"] == "false alarms an hour"
    assert seen["threat"] == ["shield", "chong", "average", *yardsticks]
    assert seen["attacks"] == sorted(each["attack"] for each in results["attack_ranking"])
    assert seen["dangling"] == 0
    assert seen["followed"] == [True, rows_of(results, "shield")[0]["replay"]]
    assert seen["widths"][1] <= seen["widths"][0] == 400

"""What a leaderboard found, in plain sentences. Each is worked out from the results, whatever the plan was."""

from collections.abc import Iterable

from platoon_bench.leaderboard.grid import Grid, Line, grids_of, percent
from platoon_bench.leaderboard.ranking import Record
from platoon_bench.leaderboard.tables import costs
from platoon_bench.reports.pages import counted, listed


def finding(results: Record) -> list[str]:
    """A paragraph for each world, one on the attacks, and one on how far to trust them."""
    worlds = [" ".join(_world(grid)) for grid in grids_of(results)]
    return [each for each in (*worlds, _attacks(results), " ".join(_cautions(results))) if each]


def _world(grid: Grid) -> Iterable[str]:
    where, ranked = f"In the world '{grid.world}',", [line for line in grid.lines if line.rank]
    if not grid.lines:
        yield f"{where} no defence could be scored."
    elif not ranked:
        yield f"{where} no defence has a rank, since none has a complete result under every threat."
    else:
        best = [line for line in ranked if line.rank == 1]
        first = "ranks first" if len(best) == 1 else "share the first rank"
        standing = f"{first} of {len(ranked)} defences" if ranked[1:] else "is the only ranked defence"
        yield f"{where} {listed([line.label for line in best])} {standing}."
        for record in dict.fromkeys(map(_record, best)):
            yield f"{listed([line.label for line in best if _record(line) == record])}: {record}"
        if unranked := [line.label for line in grid.lines if not line.rank]:
            yield f"There is no rank for {listed(unranked)}, for want of a complete result under every threat."
    if unsafe := [line.label for line in grid.lines if line.unattacked["clean_crash_rate"]]:
        yield f"Even with no attack, {listed(unsafe)} crashed."


def _record(line: Line) -> str:
    """What happened to one defence, and what it costs."""
    squares = line.squares

    def under(verb: str, threats: list[str], conjunction: str) -> list[str]:
        whole = f"{'any' if conjunction == 'or' else 'each'} of the {len(threats)} threats"
        told = whole if 2 < len(threats) == len(squares) else listed(threats, conjunction)
        return [f"{verb} under {told}"] if threats else []

    crashed = [f"{name} ({percent(each.crashes)}%)" for name, each in squares.items() if each.crashes]
    proven, unbroken = (
        [name for name, each in squares.items() if each.zero == zero] for zero in ("proven", "unbroken")
    )
    parts = [f"crashed under {listed(crashed)}"] * bool(crashed) + under("proven not to crash", proven, "or")
    parts += under("unbroken, with no proof,", unbroken, "and")
    parts += under("split", [name for name, each in squares.items() if each.splits], "and")
    return f"{'; '.join(parts)}; a time gap of {costs(line)[0]} s."


def _attacks(results: Record) -> str:
    ranking = results["attack_ranking"]
    if not ranking:
        return ""
    if not (most := ranking[0]["crashes"]):
        return "No attack caused a crash."
    leaders = [each["attack"] for each in ranking if each["crashes"] == most]
    text = f"The most crashes came from {listed(leaders)}: {most:,}{' each' if len(leaders) > 1 else ''}."
    rarest = max(ranking, key=lambda each: each["only_crashes"])
    if len(ranking) > 1 and rarest["only_crashes"]:
        only = counted(rarest["only_crashes"], "episode")
        text += f" The attack {rarest['attack']} crashed {only} that no other attack did."
    fallen = [row for row in results["rows"] if row["crash_rate"]]
    if aided := sum(row["knowledge"] == "full" for row in fallen):
        text += f" In {aided} of the {len(fallen)} results with crashes, some needed a view of the defence's state."
    return text


def _cautions(results: Record) -> Iterable[str]:
    rows, settings = results["rows"], results["settings"]
    episodes = f"{counted(settings['episodes'], 'episode')} for each result"
    if settings["quick"]:
        yield f"This was a quick run, with {episodes} and less effort than the full one, so it may miss crashes."
    else:
        yield f"The attackers ran at full effort, with {episodes}."
    if broken := sum(row["certificate_broken"] for row in rows):
        yield f"A proof is contradicted in {counted(broken, 'result')}, so the proof or the code is wrong."
    if doubtful := sum(bool(row["flags"]) for row in rows):
        yield f"Flagged as doubtful: {doubtful} of {counted(len(rows), 'result')}."
    if failures := results["failures"]:
        yield f"{counted(len(failures), 'part')} of the run failed."

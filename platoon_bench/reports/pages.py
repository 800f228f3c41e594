"""Self-contained HTML pages, and tables that a spreadsheet opens as plain data."""

import base64
import csv
import functools
import io
import itertools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from platoon_bench.reports.terminal import number
from platoon_env.registry import label_of
from platoon_env.storage import write_whole


def write_page(path: Path, template: str, content: Mapping[str, Any]) -> None:
    """Fill a template. Every value is escaped, and images are embedded with the filter `png`."""
    write_whole(path, _templates().get_template(template).render(content))


@functools.cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(loader=PackageLoader("platoon_bench.reports"), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {"number": number, "label": label_of}
    pages.filters["png"] = lambda image: "data:image/png;base64," + base64.b64encode(image).decode()
    return pages


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write `as_csv` of the rows."""
    write_whole(path, as_csv(rows))


def as_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> str:
    """One line for each row. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text, names = io.StringIO(), columns or list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(text, names)
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    """Words as a sentence lists them: a, b and c."""
    return f" {conjunction} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A label for each thing: its name, with a number if another thing has that name already."""
    labels, taken = list[str](), set(taken)
    for name in names:
        choices = itertools.chain([name], (f"{name} #{number}" for number in itertools.count(2)))
        labels.append(next(label for label in choices if label not in taken))
        taken.add(labels[-1])
    return labels


def versus(attack: str, defense: str) -> str:
    """The title of a run."""
    return f"{defense} with no attack" if attack == "none" else f"{attack} against {defense}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 episode, 2 episodes."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""Tables for people and for papers. A user's name stays plain text in each form."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from platoon_bench.reports.terminal import number
from platoon_env.registry import RECONSTRUCTIONS, label_of

_IN_MARKDOWN = {each: f"\\{each}" for each in "\\`*_[]"} | {each: f"&#{ord(each)};" for each in "&<>|$~"}
_IN_LATEX = {each: f"\\{each}" for each in "&%$#_{}"}
_IN_LATEX |= {each: f"{{{each}}}" for each in "[]*"}  # at the start of a row, the \\ before would take them
_IN_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_IN_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "`": r"\textasciigrave{}", '"': r"\texttt{\char34}"}
_IN_LATEX |= {"–": "--", "²": "$^2$", "±": r"$\pm$", "µ": r"$\mu$", "Δ": r"$\Delta$"}


class Table(NamedTuple):
    """The first column names the rows."""

    header: list[str]
    rows: list[list[Any]]
    caption: str = ""


def table_of(records: Sequence[Mapping[str, Any]], headings: Mapping[str, str], caption: str = "") -> Table:
    """Some of the records' keys, each under its heading."""
    return Table(list(headings.values()), [[each.get(key) for key in headings] for each in records], caption)


def defense_table(records: Sequence[Mapping[str, Any]], headings: Mapping[str, str], title: str) -> Table:
    """The same, where the key `defense` names each row. A reconstruction gets a star, which the caption explains."""
    shown = [{**each, "defense": label_of(each["defense"])} for each in records]
    caption = f"{title}.{star_note(each['defense'] for each in records)}"
    return table_of(shown, {"defense": "defence", **headings}, caption)


def star_note(defenses: Iterable[str]) -> str:
    """What the star after a name means, for the end of a caption that needs it."""
    return f" {RECONSTRUCTIONS}" if any(label_of(name) != name for name in defenses) else ""


def print_star_note(defenses: Iterable[str]) -> None:
    """The same, under a command's tables."""
    if note := star_note(defenses):
        print(textwrap.fill(note.strip(), 80))


def as_markdown(table: Table) -> str:
    """Its caption, and the table."""
    rule = ["---" if left else "---:" for left in _is_text(table)]
    header, *rows = ([_escaped(each, _IN_MARKDOWN) for each in row] for row in (table.header, *table.rows))
    lines = [f"| {' | '.join(row)} |\n" for row in (header, rule, *rows)]
    return f"{_escaped(table.caption, _IN_MARKDOWN)}\n\n" * bool(table.caption) + "".join(lines)


def as_latex(table: Table) -> str:
    """A `table`, which needs the packages booktabs and graphicx. It shrinks if it is wider than the text."""
    header, *rows = (" & ".join(map(_in_latex, row)) + r" \\" for row in (table.header, *table.rows))
    columns = "".join("l" if left else "r" for left in _is_text(table))
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            *[rf"\caption{{{_in_latex(table.caption)}}}"] * bool(table.caption),
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}}",
            "\\end{table}\n",
        ]
    )


def _in_latex(value: object) -> str:
    """TeX would join two hyphens into a dash."""
    return _escaped(value, _IN_LATEX | {"-": "-{}"} if "--" in number(value) else _IN_LATEX)


def _escaped(value: object, spellings: Mapping[str, str]) -> str:
    return "".join(spellings.get(each, each) for each in re.sub(r"[\s\x00-\x1f\x7f]+", " ", number(value)))


def _is_text(table: Table) -> list[bool]:
    """For each column, whether it holds words, which are set to the left."""
    columns = range(len(table.header))
    return [any(re.search("[a-z]{2}", number(row[column])) for row in table.rows) for column in columns]

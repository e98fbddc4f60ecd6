"""Renders sections as one self-contained HTML page, with no scripts."""

import base64
import html
import itertools
from pathlib import Path

from . import plot
from .figures import (
    Figure, Listing, Part, Position, Section, Series, Table, printable, show_number,
)

CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def escape(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{' ' if attributes else ''}{attributes}>{escape(text)}</{name}>"


def row(name: str, cells: list[str]) -> str:
    data = "".join(f"<td>{cell}</td>" for cell in cells)
    return f"<tr>{tag('th', name, 'scope=row')}{data}</tr>\n"


def table(spans: list[int], headings: list[str], rows: list[str]) -> str:
    columns = "".join(f"<colgroup span={span}></colgroup>" for span in spans)
    head = "".join(f"<tr>{line}</tr>" for line in headings)
    return (f"<div class=scroll><table>{columns}<thead>{head}</thead>\n"
            f"<tbody>{''.join(rows)}</tbody></table></div>")


def cell(figure: Figure, series: Series, at: Position) -> str:
    value, margin = series.values.get(at), series.margins.get(at)
    if value is None:
        return show_number(None)
    return figure.y.show(value) + (f" <small>±{show_number(margin, 2)}</small>" if margin else "")


def values_table(figure: Figure) -> str:
    """The figure's values: a row for each position, and a column for each name and source."""
    groups = {name: [series for series in figure.series if series.name == name]
              for name in figure.names()}
    columns = list(itertools.chain.from_iterable(groups.values()))
    names = "".join(tag("th", name or figure.y.quantity, f"colspan={len(group)}")
                    for name, group in groups.items())
    headings = [tag("th", figure.x.label, "rowspan=2 class=corner") + names,
                "".join(tag("th", series.source.label) for series in columns)]
    rows = [row(figure.x.show(at), [cell(figure, series, at) for series in columns])
            for at in figure.positions()]
    return table([1, *map(len, groups.values())], headings, rows)


def figure_body(figure: Figure) -> str:
    if not figure.series:
        return tag("p", "There are no values to plot.")
    image = base64.b64encode(plot.svg(figure).encode()).decode()
    description = escape(f"{figure.y.label} against {figure.x.label}")
    return ((tag("p", figure.note) if figure.note else "")
            + f'<img alt="{description}" src="data:image/svg+xml;base64,{image}">\n'
            + values_table(figure))


def table_body(part: Table) -> str:
    first, *others = part.headings
    headings = tag("th", first, "class=corner") + "".join(tag("th", text) for text in others)
    rows = [row(name, [escape(text) for text in cells]) for name, *cells in part.rows]
    return table([len(part.headings)], [headings], rows)


def part_body(part: Part) -> str:
    if isinstance(part, Listing):
        return "<pre>" + "\n".join(map(escape, part.text.splitlines())) + "</pre>"
    return figure_body(part) if isinstance(part, Figure) else table_body(part)


def section_html(section: Section, number: int) -> str:
    lines = [tag("h3" if section.chapter else "h2", section.title, f"id=s{number}")]
    lines += [tag("p", text) for text in section.paragraphs]
    lines += [tag("p", text, "class=warning") for text in section.warnings]
    lines += [f"<figure>{tag('figcaption', part.title)}\n{part_body(part)}</figure>"
              for part in section.parts]
    return "\n".join(lines)


def render(title: str, introduction: list[str], sections: list[Section]) -> str:
    contents, body = [], []
    for chapter, members in itertools.groupby(enumerate(sections), lambda pair: pair[1].chapter):
        links = [tag("b", chapter)] if chapter else []
        body += [tag("h2", chapter)] if chapter else []
        for number, section in members:
            links.append(tag("a", section.title, f'href="#s{number}"'))
            body.append(section_html(section, number))
        contents.append("<ul>" + "".join(f"<li>{link}</li>" for link in links) + "</ul>")
    return "\n".join([
        "<!DOCTYPE html>\n<html lang=en>\n<meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f'<meta http-equiv=Content-Security-Policy content="{CONTENT_SECURITY_POLICY}">',
        tag("title", title),
        f"<style>\n{Path(__file__).with_suffix('.css').read_text()}</style>",
        tag("h1", title),
        *(tag("p", text) for text in introduction),
        f"<nav>{''.join(contents)}</nav>" if len(sections) > 1 else "",
        *body,
        "</html>\n",
    ])

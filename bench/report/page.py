"""Renders sections as one self-contained HTML page, with no scripts."""

import base64
import html
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

from . import plot
from .figures import (
    Figure, Finding, Form, Listing, Part, Position, Remarks, Section, Series, Table, printable,
    show_number,
)

CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
LEGEND = ("Where a plot has both, lines are models, and points are simulations or measurements. A "
          "bar through a point, and ± in a table, is its 95% interval.")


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


def folded(content: str, label: str = "Table") -> str:
    return f"<details><summary>{label}</summary>{content}</details>"


def cell(figure: Figure, series: Series, at: Position) -> str:
    value, margin = series.values.get(at), series.margins.get(at)
    if value is None:
        return show_number(None)
    if at in series.spreads:
        least, most = map(figure.y.show, series.spreads[at])
        return f"{figure.y.show(value)} <small>{least} to {most}</small>"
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
    note = tag("p", figure.note) if figure.note else ""
    if not figure.series:
        return tag("p", "There are no values to plot.") + note
    image = base64.b64encode(plot.svg(figure).encode()).decode()
    description = escape(f"{figure.y.label} against {figure.x.label}")
    return (f'<img alt="{description}" src="data:image/svg+xml;base64,{image}">\n'
            + note + folded(values_table(figure)))


def table_body(part: Table) -> str:
    first, *others = part.headings
    headings = tag("th", first, "class=corner") + "".join(tag("th", text) for text in others)
    rows = [row(name, [escape(text) for text in cells]) for name, *cells in part.rows]
    whole = table([len(part.headings)], [headings], rows)
    return folded(whole) if part.is_raw else whole


def part_body(part: Part) -> str:
    if isinstance(part, Listing):
        return folded("<pre>" + "\n".join(map(escape, part.text.splitlines())) + "</pre>", "Text")
    if isinstance(part, Remarks):
        return "<ul>" + "".join(tag("li", text) for text in part.items) + "</ul>"
    return figure_body(part) if isinstance(part, Figure) else table_body(part)


def parts_html(parts: list[Part]) -> list[str]:
    """Plots come first, side by side where there is room, and what is folded away comes last."""
    groups: dict[str, list[str]] = {"plots": [], "open": [], "raw": []}
    for part in parts:
        is_raw = isinstance(part, Listing) or (isinstance(part, Table) and part.is_raw)
        groups["plots" if isinstance(part, Figure) else "raw" if is_raw else "open"].append(
            f"<figure>{tag('figcaption', part.title)}\n{part_body(part)}</figure>\n")
    return [f"<div class={name}>{''.join(figures)}</div>" for name, figures in groups.items()]


def finding_html(finding: Finding, heading: str = "", warnings: Sequence[str] = ()) -> str:
    """`heading` is HTML. The warnings are here so that no figure is read without them."""
    figures = "".join(f"<div>{tag('dt', each.value)}{tag('dd', each.meaning)}</div>"
                      for each in finding.figures)
    return "\n".join([
        f"<section class=finding>{heading}", tag("p", finding.summary), f"<dl>{figures}</dl>",
        *(tag("p", text, "class=warning") for text in warnings),
        *(tag("p", text, "class=origin") for text in finding.origins), "</section>"])


def section_html(section: Section, number: int, has_finding: bool) -> str:
    """Without `has_finding`, the section's finding and its warnings are at the top of the page."""
    lines = [tag("h3" if section.chapter else "h2", section.title, f"id=s{number}")]
    if section.finding and has_finding:
        lines.append(finding_html(section.finding, warnings=section.warnings))
    lines += [tag("p", text) for text in section.paragraphs]
    if not section.finding:
        lines += [tag("p", text, "class=warning") for text in section.warnings]
    return "\n".join(lines + parts_html(section.parts))


def findings_html(sections: list[Section]) -> list[str]:
    return [finding_html(each.finding, f"<header>{link(each, number)}</header>", each.warnings)
            for number, each in enumerate(sections) if each.finding]


def link(section: Section, number: int) -> str:
    return tag("a", section.title, f'href="#s{number}"')


def render(title: str, sections: list[Section], introduction: Sequence[str] = (),
           chapters: Mapping[str, Finding] | None = None, warnings: Sequence[str] = ()) -> str:
    """The page opens with the `warnings` that apply to all of it, and with the findings of its
    `chapters`, or else of its sections. The introduction follows those."""
    opening = findings_html(sections) if len(sections) > 1 and not chapters else []
    is_in_place = not opening
    body = []
    for chapter, group in itertools.groupby(enumerate(sections), lambda pair: pair[1].chapter):
        members = list(group)
        if chapters:
            links = "".join(f"<li>{link(section, number)}</li>" for number, section in members)
            opening += [finding_html(chapters[chapter], tag("header", chapter)),
                        f"<nav><ul>{links}</ul></nav>"]
            body.append(tag("h2", chapter))
        body += [section_html(section, number, is_in_place) for number, section in members]
    has_points = any(isinstance(part, Figure) and part.form is Form.POINTS
                     for section in sections for part in section.parts)
    return "\n".join([
        "<!DOCTYPE html>\n<html lang=en>\n<meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f'<meta http-equiv=Content-Security-Policy content="{CONTENT_SECURITY_POLICY}">',
        tag("title", title),
        f"<style>\n{Path(__file__).with_suffix('.css').read_text()}</style>",
        tag("h1", title),
        *(tag("p", text, "class=warning") for text in warnings),
        *opening,
        *(tag("p", text) for text in introduction),
        *body,
        tag("footer", LEGEND) if has_points else "",
        "</html>\n",
    ])

"""Draws a figure as SVG: a colour for each name, and a line style or marker for each source."""

import io
import math
import warnings
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.style
from matplotlib import ticker
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .figures import Axis, Figure, Position, Series, Source, printable

# The first six can be told apart with any common form of colour blindness.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b",
           "#7f7f00", "#555555", "#e7298a"]
GREY = "#bbbbbb"
INK = "#333333"
LABEL_CHARS_MAX = 26
STYLE = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mcdos",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Helvetica", "Arial"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#999999",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": "#666666",
    "ytick.color": "#666666",
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


def truncate(text: str) -> str:
    """Shortens a label. The table under the plot has it in full."""
    return printable(text if len(text) <= LABEL_CHARS_MAX else text[:LABEL_CHARS_MAX - 1] + "…")


def style_of(source: Source, colour: str) -> dict[str, object]:
    if source.line:
        return {"color": colour, "linestyle": source.line, "linewidth": 1.6}
    # Hollow markers are larger, to surround a simulated point at the same place.
    is_filled = source.marker == "o"
    return {"color": colour, "linestyle": "none", "marker": source.marker,
            "markersize": 5 if is_filled else 7.5,
            "markerfacecolor": colour if is_filled else "none"}


def colour_of(figure: Figure, name: str) -> str:
    """Once the palette runs out, names are grey, and only the table tells them apart."""
    index = figure.names().index(name)
    return COLOURS[index] if index < len(COLOURS) else GREY


def places_of(figure: Figure, series: Series) -> tuple[dict[Position, float], float]:
    """The x of each position, and the width of one name's slot in a category (0 on a scale)."""
    positions = figure.positions()
    if not figure.has_categories():
        return {at: float(at) for at in positions}, 0
    names = figure.names()
    width = 0.7 / len(names)
    offset = (names.index(series.name) - (len(names) - 1) / 2) * width
    return {at: index + offset for index, at in enumerate(positions)}, width


def draw_series(axes: Any, figure: Figure, series: Series, is_log: bool) -> None:
    places, width = places_of(figure, series)
    values = {at: value for at, value in series.known().items() if value > 0 or not is_log}
    style = style_of(series.source, colour_of(figure, series.name))
    if series.source.marker:
        margins = [abs(series.margins.get(at) or 0) for at in values]
        axes.errorbar([places[at] for at in values], list(values.values()),
                      yerr=margins if any(margins) else None, elinewidth=1, zorder=3, **style)
    elif width:
        ends = [places[at] + side * width for at in values for side in (-0.45, 0.45, math.nan)]
        axes.plot(ends, [value for value in values.values() for _ in range(3)], **style)
    else:
        order = sorted(series.values, key=places.__getitem__)
        axes.plot([places[at] for at in order], [values.get(at, math.nan) for at in order],
                  marker="_" if len(values) == 1 else "", markersize=24, **style)


def set_ticks(drawn: Any, axis: Axis, is_log: bool) -> None:
    """Formats the labels itself: matplotlib's logarithmic ones need mathtext, which is off."""
    low, high = drawn.get_view_interval()
    if is_log and high > 4 * low:
        steps = (1, 2, 5) if high < 500 * low else (1,)
        drawn.set_major_locator(ticker.LogLocator(subs=steps))
    elif is_log:
        drawn.set_major_locator(ticker.MaxNLocator(6))
    drawn.set_major_formatter(ticker.FuncFormatter(lambda at, _: axis.show(round(at, 12) + 0)))
    drawn.set_minor_locator(ticker.NullLocator())


def byte_ticks(largest: float, is_log: bool) -> Any:
    """At powers of two, which read as whole K and M."""
    if is_log:
        return ticker.LogLocator(base=2, numticks=10)
    return ticker.MultipleLocator(2 ** math.ceil(math.log2(max(largest / 8, 1))))


def set_categories(axes: Any, labels: list[str]) -> None:
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    if max(map(len, labels)) * len(labels) > 84:
        axes.set_xticklabels(labels, rotation=35, ha="right", rotation_mode="anchor")
        axes.figure.set_size_inches(9.2, 5.2)
        axes.set_position((0.12, 0.36, 0.62, 0.62))


def set_horizontal(axes: Any, figure: Figure) -> None:
    positions = figure.positions()
    if figure.has_categories():
        set_categories(axes, [truncate(figure.x.show(at)) for at in positions])
        return
    is_log = figure.x.is_log and float(positions[0]) > 0
    if is_log:
        axes.set_xscale("log")
    set_ticks(axes.xaxis, figure.x, is_log)
    if figure.x.unit == "bytes":
        axes.xaxis.set_major_locator(byte_ticks(float(positions[-1]), is_log))
    elif not is_log and all(float(at).is_integer() for at in positions):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="x")


def set_vertical(axes: Any, figure: Figure, is_log: bool) -> None:
    if is_log:
        axes.set_yscale("log")
    else:
        # Start at zero, unless that would hide what differences there are.
        low, high = axes.get_ylim()
        if 0 < low < high / 2 or (low > 0 and figure.has_categories()):
            axes.set_ylim(0, high * 1.05)
    set_ticks(axes.yaxis, figure.y, is_log)
    if figure.y.unit == "bytes":
        axes.yaxis.set_major_locator(byte_ticks(axes.get_ylim()[1], is_log))
    axes.grid(axis="y")


def add_legend(axes: Any, figure: Figure) -> None:
    names = [name for name in figure.names() if name][:len(COLOURS)]
    ink = INK if names else COLOURS[0]
    handles = [Patch(color=colour_of(figure, name)) for name in names]
    handles += [Line2D([], [], **style_of(source, ink)) for source in figure.sources()]
    labels = names + [source.label for source in figure.sources()]
    if len(figure.names()) > len(COLOURS):
        handles.insert(len(names), Patch(color=GREY))
        labels.insert(len(names), "the others")
    # The labels are set afterwards, since a legend leaves out those that start with "_".
    legend = axes.legend(handles, ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1.01, 1))
    for text, label in zip(legend.get_texts(), labels):
        text.set_text(truncate(label))


def svg(figure: Figure) -> str:
    """The same figure always gives the same text."""
    values = [value for each in figure.series for value in each.known().values() if value > 0]
    is_log = figure.y.is_log and bool(values) and max(values) > 4 * min(values)
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # Missing glyphs do not matter: the browser renders the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = matplotlib.figure.Figure(figsize=(9.2, 3.8))
        # Fixed margins line the plots up, and take half the time of measured ones.
        axes = canvas.add_axes((0.09, 0.13, 0.65, 0.84))
        for series in figure.series:
            draw_series(axes, figure, series, is_log)
        set_horizontal(axes, figure)
        set_vertical(axes, figure, is_log)
        axes.set_xlabel(printable(figure.x.label))
        axes.set_ylabel(printable(figure.y.label))
        add_legend(axes, figure)
        out = io.StringIO()
        canvas.savefig(out, format="svg",
                       metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = out.getvalue()
    return text[text.index("<svg"):]

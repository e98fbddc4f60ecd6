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

from .figures import Axis, Figure, Form, Position, Series, Source, distinct, printable

# The first six can be told apart with any common form of colour blindness.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b",
           "#7f7f00", "#555555", "#e7298a"]
DASHES = ["solid", "dashed", "dotted", "dashdot"]
GREY = "#bbbbbb"
INK = "#333333"
LABEL_CHARS_MAX = 28
BAR_LABELS_MAX = 12
# In inches. Two plots fit side by side on a wide page, and one can still be read on a phone.
WIDTH, LEFT, RIGHT, TOP = 5.7, 0.85, 0.2, 0.12
AXES_HEIGHT, X_AXIS_HEIGHT, LEGEND_ROW = 2.75, 0.55, 0.21
CHAR_WIDTH, LEGEND_KEY_WIDTH = 0.082, 0.55
LABEL_ANGLE = 35
STYLE = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mcdos",
    "font.size": 10,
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
    """Shortens a label in the middle, since names of files often differ only at one end. The
    table under the plot has it in full."""
    half = LABEL_CHARS_MAX // 2
    is_short = len(text) <= LABEL_CHARS_MAX
    return printable(text if is_short else f"{text[:half - 1]}…{text[-half:]}")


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
    groups = {series.name: series.group or series.name for series in figure.series}
    index = distinct(groups.values()).index(groups[name])
    return COLOURS[index] if index < len(COLOURS) else GREY


def curve_style(figure: Figure, series: Series) -> dict[str, Any]:
    names = distinct(each.name for each in figure.series if each.group == series.group)
    dashes = DASHES[names.index(series.name) % len(DASHES) if series.group else 0]
    return {"color": colour_of(figure, series.name), "linestyle": dashes, "linewidth": 1.8}


def tail_places(percents: list[float]) -> dict[Position, float]:
    """Each further nine is one step to the right, and the longest time is one more."""
    places: dict[Position, float] = {at: -math.log10(1 - at / 100) for at in percents if at < 100}
    return places | {100: math.ceil(max(places.values(), default=0) - 1e-6) + 1}


def places_of(figure: Figure, series: Series) -> tuple[dict[Position, float], float]:
    """The x of each position, and the width of one name's slot in a category (0 on a scale)."""
    positions = figure.positions()
    if figure.x.is_tail:
        return tail_places([float(at) for at in positions]), 0
    if not figure.has_categories():
        return {at: float(at) for at in positions}, 0
    names = figure.names()
    width = 0.7 / len(names)
    offset = (names.index(series.name) - (len(names) - 1) / 2) * width
    return {at: index + offset for index, at in enumerate(positions)}, width


def show_briefly(value: float) -> str:
    """To three digits, so that it fits above a bar."""
    power = min(int(math.log10(value * 1.0005)) // 3, 3) if value >= 1 else 0
    return f"{value / 1000 ** power:.3g}" + ["", "k", "M", "G"][power]


def draw_bars(axes: Any, figure: Figure, series: Series) -> None:
    places, width = places_of(figure, series)
    values = series.known()
    axes.bar([places[at] for at in values], list(values.values()), width * 0.92,
             color=colour_of(figure, series.name))
    for at, value in values.items():
        least, most = series.spreads.get(at, (value, value))
        if least < most:
            axes.plot([places[at]] * 2, [least, most], color=INK, linewidth=1, marker="_")
        if len(figure.series) * len(places) <= BAR_LABELS_MAX:
            axes.annotate(show_briefly(value), (places[at], max(value, most)), xytext=(0, 3),
                          textcoords="offset points", ha="center", fontsize=8.5)
    axes.margins(y=0.1)


def draw_series(axes: Any, figure: Figure, series: Series, is_log: bool) -> None:
    places, width = places_of(figure, series)
    values = {at: value for at, value in series.known().items() if value > 0 or not is_log}
    style = style_of(series.source, colour_of(figure, series.name))
    if figure.form is Form.BARS:
        draw_bars(axes, figure, series)
    elif figure.form is Form.CURVES and series.source.marker:
        order = sorted(values, key=places.__getitem__)
        axes.plot([places[at] for at in order], [values[at] for at in order], marker="o",
                  markersize=4, **curve_style(figure, series))
    elif series.source.marker:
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
        return ticker.LogLocator(base=2, numticks=8)
    return ticker.MultipleLocator(2 ** math.ceil(math.log2(max(largest / 6, 1))))


def set_categories(axes: Any, labels: list[str]) -> None:
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    if (max(map(len, labels)) + 1) * len(labels) * CHAR_WIDTH > WIDTH - LEFT - RIGHT:
        axes.set_xticklabels(labels, rotation=LABEL_ANGLE, ha="right", rotation_mode="anchor")


def set_tail(axes: Any, figure: Figure) -> None:
    percents = [float(at) for at in figure.positions()]
    places = tail_places(percents)
    nines = [100 - 10.0 ** (2 - step) for step in range(1, int(places[100]))]
    ticks = tail_places([50, *nines]) | {100: places[100]}
    if 100 not in percents:
        del ticks[100]
    axes.set_xticks(list(ticks.values()), [figure.x.show(at) for at in ticks])
    axes.grid(axis="x")


def set_horizontal(axes: Any, figure: Figure) -> None:
    positions = figure.positions()
    if figure.x.is_tail:
        set_tail(axes, figure)
        return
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
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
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
    if figure.form is Form.BARS:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda at, _: show_briefly(at)))
    if figure.y.unit == "bytes":
        axes.yaxis.set_major_locator(byte_ticks(axes.get_ylim()[1], is_log))
    axes.grid(axis="y")


def add_legend(canvas: Any, figure: Figure) -> float:
    """Puts it at the bottom, and returns its height."""
    is_mixed = figure.form is Form.POINTS or any(source.line for source in figure.sources())
    sources = figure.sources() if is_mixed else []
    names = [name for name in figure.names() if name][:len(COLOURS)]
    ink = INK if names else COLOURS[0]
    grouped = {series.name: series for series in figure.series if series.group}
    handles = [Line2D([], [], **curve_style(figure, grouped[name])) if name in grouped
               else Patch(color=colour_of(figure, name)) for name in names]
    handles += [Line2D([], [], **style_of(source, ink)) for source in sources]
    labels = names + [source.label for source in sources]
    if len(figure.names()) > len(COLOURS):
        handles.insert(len(names), Patch(color=GREY))
        labels.insert(len(names), "the others")
    labels = [truncate(label) for label in labels]
    column_width = max(map(len, labels), default=0) * CHAR_WIDTH + LEGEND_KEY_WIDTH
    columns = max(int(WIDTH / column_width), 2)
    # The labels are set afterwards, since a legend leaves out those that start with "_".
    legend = canvas.legend(handles, ["-"] * len(handles), loc="lower center", ncol=columns,
                           borderaxespad=0, columnspacing=1.2, fontsize=9.5,
                           handlelength=1.9 if grouped else 1.5)
    for text, label in zip(legend.get_texts(), labels):
        text.set_text(label)
    return math.ceil(len(labels) / columns) * LEGEND_ROW + 0.05


def arrange(canvas: Any, axes: Any, legend_height: float) -> None:
    """Estimates the margins from the labels' lengths: measuring them would double the time."""
    left, bottom = LEFT, legend_height + X_AXIS_HEIGHT
    if axes.xaxis.get_major_ticks(1)[0].label1.get_rotation():
        lengths = [len(label.get_text()) * CHAR_WIDTH for label in axes.get_xticklabels()]
        bottom += max(lengths) * math.sin(math.radians(LABEL_ANGLE)) - 0.1
        left = max(left, lengths[0] * math.cos(math.radians(LABEL_ANGLE)) - 0.2)
    height = bottom + AXES_HEIGHT + TOP
    canvas.set_size_inches(WIDTH, height)
    axes.set_position((left / WIDTH, bottom / height, (WIDTH - left - RIGHT) / WIDTH,
                       AXES_HEIGHT / height))


def svg(figure: Figure) -> str:
    """The same figure always gives the same text."""
    values = [value for each in figure.series for value in each.known().values() if value > 0]
    is_log = figure.y.is_log and bool(values) and max(values) > 4 * min(values)
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # Missing glyphs do not matter: the browser renders the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = matplotlib.figure.Figure(figsize=(WIDTH, AXES_HEIGHT))
        axes = canvas.add_axes((0, 0, 1, 1))
        for series in figure.series:
            draw_series(axes, figure, series, is_log)
        set_horizontal(axes, figure)
        set_vertical(axes, figure, is_log)
        axes.set_xlabel(printable(figure.x.label))
        axes.set_ylabel(printable(figure.y.label), fontsize=min(10, 360 / len(figure.y.label)))
        arrange(canvas, axes, add_legend(canvas, figure))
        out = io.StringIO()
        canvas.savefig(out, format="svg",
                       metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = out.getvalue()
    return text[text.index("<svg"):]

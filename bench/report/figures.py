"""What a report is made of. A plot and the table under it are two views of one Figure."""

import enum
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

# A position on the x axis. If any position of a figure is a string, the axis is categorical.
Position = float | str
Item = TypeVar("Item")


@dataclass(frozen=True)
class Source:
    """Where values come from. A prediction has a `line` style, an observation a `marker`."""

    label: str
    line: str = ""
    marker: str = ""


MODEL = Source("model", line="solid")
UNSHARED = Source("model, without sharing", line="dotted")
CLOSED_FORM = Source("closed form", line="dashed")
SIMULATED = Source("simulated", marker="o")
MEASURED = Source("measured", marker="s")


@dataclass(frozen=True)
class Series:
    """The values of one thing from one source. Series of the same name share a colour.
    A margin is half of a 95% interval; a spread is the least and the most of several runs.
    Curves of one `group` share a colour too, and differ in their dashes."""

    name: str
    source: Source
    values: Mapping[Position, float | None]
    margins: Mapping[Position, float | None] = field(default_factory=dict)
    spreads: Mapping[Position, tuple[float, float]] = field(default_factory=dict)
    group: str = ""

    def known(self) -> dict[Position, float]:
        return {at: value for at, value in self.values.items() if value is not None}


@dataclass(frozen=True)
class Axis:
    quantity: str
    unit: str = ""
    is_log: bool = False
    is_tail: bool = False  # percentiles, spaced so that 90, 99 and 99.9 are equally far apart

    @property
    def label(self) -> str:
        return f"{self.quantity} ({self.unit})" if self.unit else self.quantity

    def show(self, at: Position) -> str:
        if isinstance(at, str):
            return at
        if self.is_tail:
            return "longest" if at == 100 else f"{at:.10g}%"
        return show_size(at) if self.unit == "bytes" else show_number(at)


MISS_RATIO = Axis("miss ratio", "misses per request")
LOG_MISS_RATIO = Axis("miss ratio", "misses per request", is_log=True)
HIT_CHANCE = Axis("chance of a list hit", "hits per request", is_log=True)


class Form(enum.Enum):
    """How observations are drawn."""

    POINTS = enum.auto()
    CURVES = enum.auto()
    BARS = enum.auto()


@dataclass
class Figure:
    title: str
    x: Axis
    y: Axis
    series: list[Series]
    note: str = ""
    form: Form = Form.POINTS

    def __post_init__(self) -> None:
        self.series = [series for series in self.series if series.known()]

    def names(self) -> list[str]:
        return distinct(series.name for series in self.series)

    def sources(self) -> list[Source]:
        return distinct(series.source for series in self.series)

    def positions(self) -> list[Position]:
        found = distinct(at for series in self.series for at in series.values)
        return found if self.has_categories() else sorted(found)

    def has_categories(self) -> bool:
        return any(isinstance(at, str) for series in self.series for at in series.values)


@dataclass
class Table:
    """A table with no plot. The first column names the rows. A raw table is folded away."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    is_raw: bool = False


@dataclass
class Listing:
    """Text whose lines matter, such as a configuration file. It is folded away."""

    title: str
    text: str


@dataclass
class Remarks:
    """A list of sentences."""

    title: str
    items: list[str]


Part = Figure | Table | Listing | Remarks


@dataclass(frozen=True)
class KeyFigure:
    value: str
    meaning: str


@dataclass
class Finding:
    """What was compared, the few figures that matter, and the versions, machines and dates."""

    summary: str
    figures: list[KeyFigure]
    origins: list[str]


@dataclass
class Section:
    title: str
    paragraphs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    chapter: str = ""
    finding: Finding | None = None


def distinct(items: Iterable[Item]) -> list[Item]:
    return list(dict.fromkeys(items))


def show_number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def show_percent(part: float | None) -> str:
    return show_number(None) if part is None else f"{show_number(100 * part, 3)}%"


def show_ratio(ratio: float | None) -> str:
    return show_number(None) if ratio is None else f"{ratio:,.2f}×"


def show_count(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def show_list(names: list[str], most: int = 4) -> str:
    """As in a sentence: "a, b and c"."""
    if len(names) > most:
        names = [*names[:most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def show_size(size: float) -> str:
    """In the units of a configuration file."""
    power = min(int(math.log2(size)) // 10, 4) if size >= 1 else 0
    return show_number(size / 1024 ** power) + ["", "K", "M", "G", "T"][power]


def printable(text: str) -> str:
    """Replaces what cannot be written: control characters in XML, lone surrogates in UTF-8."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)


def is_wide(values: Iterable[Position | None]) -> bool:
    """Whether the values span so wide a range that they need a logarithmic axis."""
    numbers = [value for value in values if isinstance(value, int | float)]
    return bool(numbers) and 0 < min(numbers) <= max(numbers) / 30

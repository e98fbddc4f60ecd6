"""Results of `mcdos-bench compare`: one load against two servers, in turns."""

from . import loads
from .document import Node
from .facts import origins_of, show
from .figures import (
    MEASURED, Finding, KeyFigure, Section, Series, Table, show_count, show_number, show_ratio,
)

SIDES = ("first", "second")
RATE = "requests_per_second"
LABELS = {RATE: "throughput", "hit_ratio": "hit ratio", "mean_us": "mean latency"}
KEY_FIGURES = (RATE, "mean_us", "p99_us")
UNCLEAR = "The range of the throughput's ratio includes 1, so these rounds show no difference."


def label(key: str) -> str:
    """The other figures are percentiles, such as p99_9_us."""
    percent = key.removeprefix("p").removesuffix("_us").replace("_", ".")
    return LABELS.get(key, f"{percent}th percentile of latency")


def unit(key: str) -> str:
    return " requests a second" if key == RATE else " µs" if key.endswith("_us") else ""


def spread(ratio: Node) -> str:
    if not ratio.exists():
        return show_number(None)
    return f"{ratio['least'].number():.2f} to {ratio['most'].number():.2f}"


def key_figure(key: str, figure: Node) -> KeyFigure:
    first, second = (show_number(figure[side]["median"].number(), 3) for side in SIDES)
    return KeyFigure(show_ratio(figure["ratio"]["median"].number()),
                     f"{label(key)} ({spread(figure['ratio'])}): {first} against {second}"
                     + unit(key))


def rates(name: str, node: Node) -> Series:
    return Series(name, MEASURED, {"all": node["median"].number()},
                  spreads={"all": (node["least"].number(), node["most"].number())})


def section(root: Node) -> Section:
    servers, figures = root["servers"].elements(), root["figures"]
    if len(servers) != len(SIDES):
        root["servers"].fail("two servers")
    names = [server["server"].text() for server in servers]
    if names[0] == names[1]:
        names = [f"{name} ({side})" for name, side in zip(names, SIDES)]
    both = [loads.read_ours(server, name) for server, name in zip(servers, names)]
    rounds = show_count(root["rounds"].number(), "round")
    table = Table("Medians of the rounds", ["", *SIDES, "ratio", "its range"], [
        [label(key) + (f" ({unit(key).strip()})" if unit(key) else ""),
         *(show(figure[side]["median"]) for side in (*SIDES, "ratio")), spread(figure["ratio"])]
        for key, figure in figures.members().items()])
    ratio = figures[RATE]["ratio"]
    is_unclear = ratio.exists() and ratio["least"].number() <= 1 <= ratio["most"].number()
    return Section(
        f"{names[0]} against {names[1]}, under the same load", [],
        [warning for load in both for warning in load.warnings] + [UNCLEAR] * is_unclear,
        [loads.throughput_figure(
            [rates(name, figures[RATE][side]) for name, side in zip(names, SIDES)],
            "The median of the rounds. A whisker runs from the worst to the best."),
         loads.latency_figure(both), table, *(each for load in both for each in load.tables)],
        finding=Finding(
            f"The servers took turns for {rounds}, on {both[0].setup}. Each figure is the first "
            "over the second: the median of the rounds, with their range in brackets.",
            [key_figure(key, figures[key]) for key in KEY_FIGURES
             if figures[key]["ratio"].exists()], origins_of(root)))

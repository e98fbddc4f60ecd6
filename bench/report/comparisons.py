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


def names_of(servers: list[Node]) -> list[str]:
    """By their software if that tells them apart, and otherwise by their addresses."""
    for member in ("software", "server"):
        names = [server[member].text() for server in servers if server[member].exists()]
        if len(set(names)) == len(SIDES):
            return names
    return [f"{server['server'].text()} ({side})" for server, side in zip(servers, SIDES)]


def describe(server: Node) -> str:
    software = f"{server['software'].text()} at " if server["software"].exists() else ""
    return software + server["server"].text()


def section(root: Node) -> Section:
    servers, figures = root["servers"].elements(), root["figures"]
    if len(servers) != len(SIDES):
        root["servers"].fail("two servers")
    names = names_of(servers)
    both = [loads.read_ours(server, name) for server, name in zip(servers, names)]
    rounds = show_count(root["rounds"].number(), "round")
    load = f"{loads.describe_mix(both[0]) or 'requests'}, on {both[0].setup}"
    table = Table("Medians of the rounds", ["", *names, "ratio", "its range"], [
        [label(key) + (f" ({unit(key).strip()})" if unit(key) else ""),
         *(show(figure[side]["median"]) for side in (*SIDES, "ratio")), spread(figure["ratio"])]
        for key, figure in figures.members().items()])
    ratio = figures[RATE]["ratio"]
    is_unclear = ratio.exists() and ratio["least"].number() <= 1 <= ratio["most"].number()
    return Section(
        f"{names[0]} against {names[1]}, under the same load", [],
        loads.warnings_of(both) + [UNCLEAR] * is_unclear,
        [loads.throughput_figure(
            [rates(name, figures[RATE][side]) for name, side in zip(names, SIDES)],
            "The median of the rounds. A whisker runs from the worst to the best."),
         loads.latency_figure(both), table, *both[0].tables, *both[1].tables],
        finding=Finding(
            f"{' and '.join(map(describe, servers))} took turns for {rounds} of {load}. Each "
            "figure is the first over the second: the median of the rounds, with their range in "
            "brackets.",
            [key_figure(key, figures[key]) for key in KEY_FIGURES
             if figures[key]["ratio"].exists()], origins_of(root)))

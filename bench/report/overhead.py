"""Results of `mcdos-bench overhead`: what a set costs in mcdos and in memcached."""

from . import latency
from .document import Node
from .facts import facts, show, warnings_of
from .figures import MEASURED, Axis, Figure, Part, Position, Section, Series, Table
from .scenarios import ripple_series, ripples_figure

PERCENTS = [1, *range(5, 100, 5), 99]
COSTS = {"sets": "sets", "refused_sets": "refused sets", "evictions": "evictions",
         "set_latency_deviation_us": "standard deviation of a set's time (microseconds)",
         "cpu_per_set_us": "server CPU per set (microseconds)",
         "cpu_per_request_us": "server CPU per request (microseconds)"}


def quantiles(cdf: Node) -> dict[Position, float | None]:
    """The same percentiles for every server, so that their times stand side by side."""
    steps = []
    for step in cdf.elements() if cdf.exists() else ():
        if len(step.elements()) != 2:
            step.fail("a time and a part of the sets")
        steps.append([node.number() for node in step.elements()])
    return {
        percent: next((time for time, fraction in steps if fraction >= percent / 100 - 1e-9), None)
        for percent in PERCENTS}


def parts(root: Node) -> list[Part]:
    servers = root["servers"].members()
    ripples, paper = root["evictions_per_set"], root["paper"]
    return [
        Figure("The distribution of set times", Axis("sets that took no longer", "%"),
               latency.LATENCY, [Series(name, MEASURED, quantiles(server["set_latency_cdf"]))
                                 for name, server in servers.items()]),
        latency.percentiles({name: server["set_latency_us"] for name, server in servers.items()}),
        Table("Each server", ["", *servers],
              [[label, *(show(server[key]) for server in servers.values())]
               for key, label in COSTS.items()]),
        ripples_figure([ripple_series("mcdos", MEASURED, ripples)]),
        Table("Beside the paper", ["", "paper", "measured"], [
            ["mean time of a set, mcdos over memcached", show(paper["set_time_ratio"]),
             show(root["set_time_ratio"])],
            ["part of the sets that evict more than one item", show(paper["beyond_one"]),
             show(ripples["beyond_one"])]]),
        facts("The run", root),
    ]


def section(root: Node) -> Section:
    return Section(root.file, ["From mcdos-bench overhead."], warnings_of(root), parts(root))

"""Results of `mcdos-bench overhead`: what a set costs in mcdos and in memcached."""

from . import latency
from .document import Node
from .facts import facts, origins_of, show, warnings_of
from .figures import (
    MEASURED, Axis, Figure, Finding, Form, KeyFigure, Part, Position, Section, Series, Table,
    show_count, show_percent, show_ratio, show_size,
)
from .scenarios import ripple_series, ripples_figure

PERCENTS = [1, *range(5, 100, 5), 99]
COSTS = {"sets": "sets", "refused_sets": "refused sets", "evictions": "evictions",
         "set_latency_deviation_us": "standard deviation of a set's time (microseconds)",
         "cpu_per_set_us": "server CPU per set (microseconds)",
         "cpu_per_request_us": "server CPU per request (microseconds)"}


def quantiles(cdf: Node) -> dict[Position, float | None]:
    steps = []
    for step in cdf.elements() if cdf.exists() else ():
        if len(step.elements()) != 2:
            step.fail("a time and a part of the sets")
        time, fraction = (node.number() for node in step.elements())
        steps.append((time, 100 * fraction))
    return latency.quantiles(steps, PERCENTS)


def parts(root: Node) -> list[Part]:
    servers = root["servers"].members()
    ripples, paper = root["evictions_per_set"], root["paper"]
    return [
        Figure("The distribution of set times", Axis("sets that took no longer", "%"),
               latency.LATENCY, [Series(name, MEASURED, quantiles(server["set_latency_cdf"]))
                                 for name, server in servers.items()], form=Form.CURVES),
        latency.figure(latency.read_all({name: server["set_latency_us"]
                                         for name, server in servers.items()})),
        Table("Each server", ["", *servers],
              [[label, *(show(server[key]) for server in servers.values())]
               for key, label in COSTS.items()], is_raw=True),
        ripples_figure([ripple_series("mcdos", MEASURED, ripples)]),
        Table("Beside the paper", ["", "paper", "measured"], [
            ["mean time of a set, mcdos over memcached", show(paper["set_time_ratio"]),
             show(root["set_time_ratio"])],
            ["part of the sets that evict more than one item", show(paper["beyond_one"]),
             show(ripples["beyond_one"])]]),
        facts("The run", root),
    ]


def finding(root: Node) -> Finding:
    paper, version = root["paper"], root["servers"]["memcached"]["version"]
    peer = version.text() if version.exists() else "(version not known)"
    return Finding(
        f"mcdos over memcached {peer}, on the same "
        f"{show_count(root['requests'].number(), 'request')}: "
        f"{show_count(root['tenants'].number(), 'tenant')} share "
        f"{show_count(root['objects'].number(), 'object')} in "
        f"{show_size(root['memory'].number())} of memory.",
        [KeyFigure(show_ratio(root["set_time_ratio"].number_or_none()),
                   "the mean time of a set, over memcached's; the paper has "
                   + show_ratio(paper["set_time_ratio"].number_or_none())),
         KeyFigure(show_ratio(root["cpu_per_set_ratio"].number_or_none()),
                   "the server's CPU time for a set"),
         KeyFigure(show_percent(root["evictions_per_set"]["beyond_one"].number_or_none()),
                   "of the sets evict more than one item; the paper has "
                   + show_percent(paper["beyond_one"].number_or_none()))],
        origins_of(root))


def section(root: Node) -> Section:
    return Section("The cost of sharing: sets in mcdos and in memcached", [], warnings_of(root),
                   parts(root), finding=finding(root))

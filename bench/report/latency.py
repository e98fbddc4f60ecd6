"""Results of a timed load: rates and latencies."""

from .document import Node
from .facts import facts
from .figures import MEASURED, Axis, Figure, Section, Series

PERCENTILES = {"mean": "mean", "p50": "median", "p99": "99%", "p99_9": "99.9%", "max": "longest"}
LATENCY = Axis("latency", "microseconds", is_log=True)
KINDS = ("gets", "sets")


def percentiles(histograms: dict[str, Node]) -> Figure:
    series = [Series(name, MEASURED, {label: node[key].number()
                                      for key, label in PERCENTILES.items()})
              for name, node in histograms.items() if node.exists()]
    return Figure("Latency", Axis("percentile of requests"), LATENCY, series)


def load_warnings(root: Node) -> list[str]:
    found = [f"{root.file}: {root[name].number():,.0f} {meaning}" for name, meaning in
             [("errors", "requests failed"), ("wrong_values", "values that were read were wrong")]
             if root[name].number()]
    if root["client_is_bottleneck"].value:
        found.append(f"{root.file}: the client was the bottleneck, so the server may be faster")
    return found


def load_section(roots: list[Node]) -> Section:
    """Several loads stand side by side, as when two servers are compared."""
    rates = [Series(root.file, MEASURED, {kind: root[kind]["requests_per_second"].number()
                                          for kind in (*KINDS, "totals")}) for root in roots]
    histograms = {f"{kind}, {root.file}" if len(roots) > 1 else kind: root[kind]["latency_us"]
                  for kind in KINDS for root in roots}
    return Section(
        ", ".join(root.file for root in roots),
        ["From mcdos-bench load."],
        [warning for root in roots for warning in load_warnings(root)],
        [Figure("Throughput", Axis("requests"), Axis("rate", "requests per second"), rates),
         percentiles(histograms),
         *(facts(f"More from {root.file}", root, root["totals"]) for root in roots)],
    )

"""Latencies, from a result's percentiles or its whole distribution, as curves."""

from collections.abc import Iterable
from dataclasses import dataclass

from .document import Node
from .figures import MEASURED, Axis, Figure, Form, Position, Series, show_number

PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "p99_9": 99.9, "p99_99": 99.99, "max": 100}
LATENCY = Axis("latency", "microseconds", is_log=True)


@dataclass(frozen=True)
class Latency:
    """In microseconds. The curve has a time for each percentile; 100 is the longest."""

    mean: float | None
    curve: dict[Position, float | None]
    group: str = ""  # as of a Series


def read(node: Node) -> Latency:
    return Latency(node["mean"].number(), {percent: node[key].number()
                                           for key, percent in PERCENTILES.items()
                                           if node[key].exists()})


def read_all(nodes: dict[str, Node]) -> dict[str, Latency]:
    return {name: read(node) for name, node in nodes.items() if node.exists()}


def quantiles(steps: list[tuple[float, float]],
              percents: Iterable[float]) -> dict[Position, float | None]:
    """Reads a distribution at chosen percentiles, so that several can stand side by side. Each
    step is a time, and the percentage of requests that took no longer."""
    return {percent: next((time for time, reached in steps if reached >= percent - 1e-7), None)
            for percent in percents}


def figure(latencies: dict[str, Latency]) -> Figure:
    means = ", ".join(f"{show_number(each.mean, 3)} µs ({name})"
                      for name, each in latencies.items() if each.mean is not None)
    return Figure("Latency", Axis("percentile of requests", is_tail=True), LATENCY,
                  [Series(name, MEASURED, each.curve, group=each.group)
                   for name, each in latencies.items()],
                  means and f"Means: {means}.", Form.CURVES)

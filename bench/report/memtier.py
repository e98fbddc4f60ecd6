"""The layout of memtier_benchmark's --json-out-file. Its times are in milliseconds.

A block of statistics has a row for each command, such as "Gets", and "Totals". Old versions give
a row only rates and a mean; newer ones add percentiles. Unless --hide-histogram was given, the
block also lists each command's distribution, under a name such as "GET".
"""

import re
from datetime import datetime, timezone

from .document import Node
from .facts import describe_origin, grid, is_scalar
from .figures import Position, Table
from .latency import Latency, quantiles

US_PER_MS = 1000
PERCENTS = [10, 25, 50, 75, 90, 95, 98, 99, 99.5, 99.9, 99.99]
PERCENTILE = re.compile(r"p(\d{1,3}(?:\.\d+)?)")
# Only these are shown. Others, such as "authenticate" and "uri", can hold a password.
SETTINGS = ["server", "port", "unix socket", "protocol", "run_count", "requests", "test_time",
            "rate_limit", "threads", "clients", "pipeline", "ratio", "data_size", "data_size_range",
            "data_size_list", "expiry_range", "key_minimum", "key_maximum", "key_pattern",
            "multi_key_get"]
UNSET = (None, "", "(null)", "0:0", 0)


def statistics(root: Node) -> Node:
    """The block of the only run, or the average of several. It may not exist."""
    return next((block for name, block in root.members().items()
                 if name.startswith("AGGREGATED AVERAGE RESULTS")), root["ALL STATS"])


def is_memtier(root: Node) -> bool:
    return not root["command"].exists() and (
        statistics(root).exists() or root["configuration"]["key_pattern"].exists())


def rows(block: Node) -> dict[str, Node]:
    """By our names: "gets", "sets" and "totals", then any other command that was sent."""
    found = {name.lower(): row for name, row in block.members().items()
             if isinstance(row.value, dict) and row["Ops/sec"].exists()}
    block["Totals"]["Ops/sec"].number()
    usual = {name: found[name] for name in ("gets", "sets", "totals") if name in found}
    return usual | {name: row for name, row in found.items() if row["Ops/sec"].number()}


def microseconds(node: Node) -> float | None:
    """memtier writes 0 for a time that it did not measure."""
    return (node.number_or_none() or 0) * US_PER_MS or None


def distribution(block: Node, kind: str) -> dict[Position, float | None]:
    listing = block[kind.removesuffix("s").upper()]
    steps = [(step["<=msec"].number() * US_PER_MS, step["percent"].number())
             for step in (listing.elements() if listing.exists() else ())
             if step["percent"].exists()]
    return {**quantiles(steps, PERCENTS), 100: steps[-1][0]} if steps else {}


def latency(block: Node, kind: str, row: Node) -> Latency:
    """The percentiles that memtier states are exact, and replace those read from its listing."""
    named = row["Percentile Latencies"]
    stated: dict[Position, float | None] = {
        float(match[1]): microseconds(node)
        for name, node in (named.members().items() if named.exists() else ())
        if (match := PERCENTILE.fullmatch(name)) and float(match[1]) <= 100}
    stated[100] = microseconds(row["Max Latency"]) or stated.get(100)
    return Latency(microseconds(row["Average Latency"]) or microseconds(row["Latency"]),
                   distribution(block, kind) | {at: time for at, time in stated.items() if time})


def spreads(root: Node) -> dict[Position, tuple[float, float]]:
    """The rates of the worst and the best of several runs."""
    blocks = [root["WORST RUN RESULTS"], root["BEST RUN RESULTS"]]
    if not all(block.exists() for block in blocks):
        return {}
    worst, best = ({kind: row["Ops/sec"].number() for kind, row in rows(block).items()}
                   for block in blocks)
    return {kind: (min(rate, best[kind]), max(rate, best[kind]))
            for kind, rate in worst.items() if best.get(kind)}


def settings(root: Node) -> dict[str, str]:
    return {name: f"{node.value:.15g}" if isinstance(node.value, float) else str(node.value)
            for name in SETTINGS
            if (node := root["configuration"][name]).value not in UNSET and is_scalar(node)}


def server(root: Node) -> str:
    given = settings(root)
    if "server" in given and "unix socket" not in given:
        return f"{given['server']}:{given.get('port', '')}".removesuffix(":")
    return given.get("unix socket", "")


def origin(root: Node) -> str:
    # The average of several runs has no time of its own.
    start = (root["BEST RUN RESULTS"]["Runtime"]["Start time"].number_or_none()
             or statistics(root)["Runtime"]["Start time"].number_or_none())
    date = None
    if start and 0 < start < 1e14:
        date = datetime.fromtimestamp(start / 1000, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
    version = root["configuration"]["version"]
    return describe_origin("memtier_benchmark", {
        "version": version.text() if version.exists() else None, "machine": None, "date": date})


def warnings(root: Node) -> list[str]:
    block = statistics(root)
    errors = block["Totals"]["Connection Errors"].number_or_none()
    found = [f"{root.file}: {errors:,.0f} connections failed"] if errors else []
    if not block["Totals"]["Ops/sec"].number():
        found.append(f"{root.file}: its rate is 0, so the run failed or was cut short")
    if block["Runtime"]["Interrupted"].value in (True, "true"):
        found.append(f"{root.file}: the run was interrupted")
    return found


def tables(root: Node) -> list[Table]:
    scalars = {kind: Node({name: node.value for name, node in row.members().items()
                           if is_scalar(node)}, row.file, row.path)
               for kind, row in rows(statistics(root)).items()}
    return [grid(f"More from {root.file}, with times in milliseconds", "requests", scalars),
            Table(f"The settings of {root.file}", ["name", "value"],
                  [[name, text] for name, text in settings(root).items()], is_raw=True)]

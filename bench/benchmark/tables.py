"""Results as Markdown."""

from collections.abc import Iterable

from .measure import (
    DENSITY_KEY_SIZE, REPLICAS, SPEED_CONNECTIONS, SPEED_KEY_SIZE, Effort, Result, Spread,
)
from .rig import ROUTERS, SERVERS


def table(heads: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(heads, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: list[str]) -> str:
        figures = (cell.rjust(width) for cell, width in zip(cells[1:], widths[1:]))
        return f"| {cells[0].ljust(widths[0])} | {' | '.join(figures)} |"

    return "\n".join(map(line, [heads, rule, *rows]))


def with_range(spread: Spread, form: str, unit: float = 1) -> str:
    median, least, most = (
        format(figure / unit, form) for figure in (spread.median, spread.least, spread.most)
    )
    return f"{median} ({least}-{most})"


def medians(result: Result, figure: str, form: str, unit: float = 1) -> list[str]:
    return [format(each[figure].median / unit, form) for each in result.servers.values()]


def for_each_server(*heads: str) -> list[str]:
    return [f"{name}, {head}" for head in heads for name in SERVERS]


def cpu_table(results: Iterable[Result], effort: Effort, names: tuple[str, str] = SERVERS) -> str:
    caption = (
        f"Thousands of keys for each second of server CPU: the median and range of {effort.rounds} "
        f"rounds of {effort.seconds:g} s.\nOne thread, {SPEED_CONNECTIONS} connections, "
        f"{effort.keys:,} keys of {SPEED_KEY_SIZE} bytes."
    )
    rows = [
        [
            result.title,
            *(with_range(result.servers[name]["keys_per_cpu_second"], ",.0f", 1000)
              for name in names),
            with_range(result.ratio, ".2f"),
        ]
        for result in results
    ]
    return f"{caption}\n\n{table(['load', *names, 'ratio'], rows)}"


def router_tables(results: list[Result], effort: Effort) -> list[str]:
    caption = (
        f"As a router before {REPLICAS} replicas, with one set to ten gets. twemproxy keeps one "
        "copy in every row.\nThe replicas share the client's core. Only the router's CPU counts."
    )
    return [caption, cpu_table(results, effort, ROUTERS), throughput_table(results, ROUTERS)]


def throughput_table(results: Iterable[Result], names: tuple[str, str] = SERVERS) -> str:
    caption = (
        f"Throughput, and the latency of a request at that throughput, as {' / '.join(names)}.\n"
        "Where the client is the busier, it sets the pace."
    )
    columns = {
        "thousand keys a second": ("keys_per_second", ",.0f", 1000),
        "p50, us": ("p50_us", ",.0f", 1),
        "p99, us": ("p99_us", ",.0f", 1),
        "server busy": ("server_cpu", ".0%", 1),
        "client busy": ("client_cpu", ".0%", 1),
    }
    rows = [
        [result.title, *(" / ".join(medians(result, *column)) for column in columns.values())]
        for result in results
    ]
    return f"{caption}\n\n{table(['load', *columns], rows)}"


def density_table(results: Iterable[Result], effort: Effort) -> str:
    caption = (
        f"Full at `-m {effort.density_megabytes}`, with keys of {DENSITY_KEY_SIZE} bytes: resident "
        "bytes an item, and the share of resident memory\nthat is values. The ratio is of those "
        "shares."
    )
    rows = [
        [
            result.title,
            *medians(result, "resident_bytes_per_item", ",.1f"),
            *medians(result, "value_bytes_per_resident_byte", ".1%"),
            f"{result.ratio.median:.2f}",
        ]
        for result in results
    ]
    return f"{caption}\n\n{table(['values', *for_each_server('bytes', 'share'), 'ratio'], rows)}"

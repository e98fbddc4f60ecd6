"""Each section's results, as paragraphs of Markdown."""

from .density import DENSITY_KEY_SIZE
from .load import CONNECTIONS, DEPTH, KEY_SIZE
from .markdown import (
    ABSENT, RATIO_HEADINGS, ratio_cells, medians, paired_table, ranges, table, verdict_cells,
    with_range,
)
from .processes import SERVERS
from .result import Result
from .rows import NEIGHBOUR_MEGABYTES
from .run_size import RunSize
from .speed import REPLICAS, router_keys

DEEP_MIX_TEXT = f"a set to ten gets, {DEPTH} deep"


def cpu_tables(results: list[Result], keys: int) -> list[str]:
    names = list(results[0].servers)
    return [
        "Thousands of keys for each second of server CPU.\n"
        f"One thread, {CONNECTIONS} connections, {keys:,} keys of {KEY_SIZE} bytes.",
        table(["load", *names, *RATIO_HEADINGS], [
            [
                result.title, *ranges(result, "keys_per_cpu_second", ",.0f", 1000),
                *ratio_cells(result),
            ]
            for result in results
        ]),
        f"Throughput, and the latency of a request at that throughput, as {' / '.join(names)}.\n"
        "Where the client is the busier, it sets the pace.",
        paired_table(results, {
            "thousand keys a second": ("keys_per_second", ",.0f", 1000),
            "p50, us": ("p50_us", ",.0f", 1),
            "p99, us": ("p99_us", ",.0f", 1),
            "server busy": ("server_cpu", ".0%", 1),
            "client busy": ("client_cpu", ".0%", 1),
        }),
    ]


def speed_tables(results: list[Result], run_size: RunSize) -> list[str]:
    return cpu_tables(results, run_size.keys)


def router_tables(results: list[Result], run_size: RunSize) -> list[str]:
    return [
        f"As a router before {REPLICAS} replicas, with one set to ten gets. twemproxy keeps one "
        "copy in every row.\nThe replicas share the client's core. Only the router's CPU counts.",
        *cpu_tables(results, router_keys(run_size)),
    ]


def density_tables(results: list[Result], run_size: RunSize) -> list[str]:
    headings = [f"{name}, {head}" for head in ("bytes", "share") for name in SERVERS]
    return [
        f"Full at `-m {run_size.density_megabytes}`, with keys of {DENSITY_KEY_SIZE} bytes: "
        "resident bytes an item, and the share of resident memory\nthat is values. The ratio is of "
        "those shares.",
        table(["values", *headings, *RATIO_HEADINGS], [
            [
                result.title,
                *medians(result, "resident_bytes_per_item", ",.1f"),
                *medians(result, "value_bytes_per_resident_byte", ".1%"),
                f"{result.ratio.median:.2f}", *verdict_cells(result.verdicts["ratio"]),
            ]
            for result in results
        ]),
    ]


def cost_rows(results: list[Result]) -> list[list[str]]:
    return [
        [result.title, *ranges(result, "cpu_ns_per_key", ",.0f"), *ratio_cells(result)]
        for result in results
    ]


def sharing_tables(results: list[Result], run_size: RunSize) -> list[str]:
    headings = ["first / second: what the ratio is of", "first", "second", *RATIO_HEADINGS]
    return [
        f"Sharing in a full cache of {run_size.tight_megabytes} MB, in nanoseconds of server CPU a "
        f"key. The 100 B rows have {DEEP_MIX_TEXT}.",
        table(headings, cost_rows(results)),
        "How much was shared. Shared hits and ripple evictions are for each 100 keys.",
        paired_table(results, {
            "holders an item": ("holders_per_item", ".2f", 1),
            "shared hits": ("shared_hits_per_key", ".1f", 0.01),
            "ripple evictions": ("ripple_evictions_per_key", ".1f", 0.01),
        }),
    ]


def latency_tables(results: list[Result], run_size: RunSize) -> list[str]:
    rate = results[0].servers["memcached"]["offered_per_second"].median
    return [
        f"p99.9 in microseconds, at {rate:,.0f} requests a second, half of memcached's top rate "
        f"one at a time. The index and pages rows have {run_size.latency_rounds} rounds, and the "
        f"others {run_size.brief_rounds} of {run_size.brief_seconds:g} s.",
        table(["load", *SERVERS, *RATIO_HEADINGS], [
            [result.title, *ranges(result, "p99_9_us", ",.0f"), *ratio_cells(result)]
            for result in results
        ]),
        f"The same rounds as {' / '.join(SERVERS)}, with the megabytes that the index gained, that "
        "moved or that were given up.",
        paired_table(results, {
            "thousand requests a second": ("requests_per_second", ",.1f", 1000),
            "p50, us": ("p50_us", ",.0f", 1),
            "p99, us": ("p99_us", ",.0f", 1),
            "most, us": ("max_us", ",.0f", 1),
            "MB a round": ("megabytes_changed", ".1f", 1),
        }),
    ]


def scale_tables(results: list[Result], run_size: RunSize) -> list[str]:
    rows = cost_rows(results)
    for result in results:
        if verdict := result.verdicts.get("resident_bytes_per_connection"):
            title = "resident bytes an idle connection"
            rows.append([title, f"{verdict.value:,.0f}", ABSENT, ABSENT, *verdict_cells(verdict)])
    return [
        f"mcdos against itself with one thread and {run_size.keys:,} items, in nanoseconds of CPU "
        f"a key; {DEEP_MIX_TEXT}.",
        table(["change", "with", "without", *RATIO_HEADINGS], rows),
    ]


def neighbour_tables(results: list[Result], _: RunSize) -> list[str]:
    (result,) = results
    figure = "neighbour_megabytes_per_second"
    return [
        "A tenant with and without a neighbour on its thread that is held to "
        f"{NEIGHBOUR_MEGABYTES}M a second; {DEEP_MIX_TEXT}.",
        table(["figure", "with", "without", *RATIO_HEADINGS], [
            [result.title, *ranges(result, "keys_per_second", ",.0f", 1000), *ratio_cells(result)],
            [
                "the neighbour's M a second", with_range(result.servers["beside"][figure], ".2f"),
                ABSENT, ABSENT, *verdict_cells(result.verdicts[figure]),
            ],
        ]),
    ]


def isolation_tables(results: list[Result], _: RunSize) -> list[str]:
    rows = []
    for result in results:
        beside, alone = result.servers["beside"], result.servers["alone"]
        rows.append([
            f"{result.title}: p50", with_range(beside["p50_us"], ",.0f"),
            with_range(alone["p50_us"], ",.0f"), ABSENT, *ratio_cells(result),
        ])
        p99 = [with_range(side["p99_us"], ",.0f") for side in result.servers.values()]
        if verdict := result.verdicts.get("p99_over_memcached"):
            p99 += [with_range(beside["p99_over_memcached"], ".3f"), *verdict_cells(verdict)]
        else:
            p99 += [ABSENT] * 4
        rows.append([f"{result.title}: p99", *p99])
    return [
        "A quiet tenant's latency in microseconds, with a neighbour on its thread. The ratio of "
        "p50 is to the tenant alone, and that of p99 to memcached.",
        table(["neighbour", "beside it", "alone", "memcached", *RATIO_HEADINGS], rows),
        "Meanwhile, thousands of the neighbour's gets served, or of its items freed, a second.",
        table(["neighbour", "mcdos"], [
            [result.title, medians(result, "neighbour_per_second", ",.0f", 1000)[0]]
            for result in results
        ]),
    ]

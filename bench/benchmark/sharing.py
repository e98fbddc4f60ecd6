"""What sharing costs, with budgets so small that tenants keep joining and leaving items."""

from collections import Counter
from contextlib import ExitStack

from .effort import Effort
from .load import DEPTH, MEGABYTE, OVERFILL, evicting, key_flags, timed
from .result import Figures, Result, Take, in_turns
from .rig import Rig
from .rows import Crowd, SharingRow
from .server import BenchmarkError, Server

HOLDERS_TOLERANCE = 0.1


def tenant_sections(crowd: Crowd) -> list[str]:
    return [f"keyspace = k{number % crowd.keyspaces}" for number in range(crowd.tenants)]


def tenant_totals(server: Server) -> Counter[str]:
    totals: Counter[str] = Counter()
    for name, value in server.statistics("stats tenants").items():
        totals[name.partition(":")[2]] += value
    return totals


def sharing(server: Server, take: Take) -> Take:
    """Adds how much was shared to the figures, and refuses a round in which nothing was."""
    def counted(turn: int) -> Figures:
        before = tenant_totals(server)
        figures = take(turn)
        after = tenant_totals(server)
        gain = after - before
        contents = server.statistics()
        holders = after["items"] / (contents["curr_items"] - contents["orphans"])
        has_gets = gain["list_hits"] + gain["misses"] > 0
        if holders <= 1 or not gain["ripple_evictions"] or (has_gets and not gain["shared_hits"]):
            raise BenchmarkError(
                f"the tenants did not share: {holders:.2f} holders an item, "
                f"{gain['shared_hits']} shared hits, {gain['ripple_evictions']} ripple evictions"
            )
        return figures | {
            "holders_per_item": holders,
            "shared_hits_per_key": gain["shared_hits"] / figures["keys"],
            "ripple_evictions_per_key": gain["ripple_evictions"] / figures["keys"],
        }

    return counted


def start(rig: Rig, running: ExitStack, row: SharingRow, crowd: Crowd, effort: Effort) -> Take:
    """The values alone would fill memory, so every list is full and some objects are absent."""
    megabytes = effort.tight_megabytes
    keys = int(row.values_per_memory * megabytes * MEGABYTE / row.value_size)
    sections = tenant_sections(crowd)
    server = running.enter_context(
        rig.serve_tenants(megabytes, sections) if sections else rig.serve("memcached", megabytes)
    )
    flags = [
        *key_flags(keys // crowd.keyspaces, row.value_size, row.connections),
        "--port-count", max(crowd.tenants, 1),
    ]
    sets_each = OVERFILL * keys // row.connections
    rig.load(server, *flags, "--ratio", "1:0", "--pipeline", DEPTH, "-n", sets_each)
    take = evicting(server, timed(rig, server, [*flags, *row.load.split()], effort, may_miss=True))
    return sharing(server, take) if sections else take


def check_holders_match(result: Result) -> None:
    first, second = (side["holders_per_item"].median for side in result.servers.values())
    if abs(first / second - 1) > HOLDERS_TOLERANCE:
        raise BenchmarkError(f"the sides differ: {first:.2f} and {second:.2f} holders an item")


def measure_sharing(rig: Rig, row: SharingRow, effort: Effort) -> Result:
    with ExitStack() as running:
        sides = {crowd.name: start(rig, running, row, crowd, effort) for crowd in row.crowds}
        result = in_turns(row.title, row.target, effort.rounds, row.figure, sides)
    if all(crowd.tenants for crowd in row.crowds):
        check_holders_match(result)
    return result

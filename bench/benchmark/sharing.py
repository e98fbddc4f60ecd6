"""The cost of sharing, with budgets so small that items keep gaining and losing holders."""

from collections import Counter
from contextlib import ExitStack

from .load import DEPTH, MEGABYTE, OVERFILL, require_evictions, key_flags, timed_sampler
from .processes import Launcher
from .result import Figures, Result, Sampler, run_rounds
from .rows import TenantSetup, SharingRow
from .run_size import RunSize
from .server import BenchmarkError, Server

HOLDERS_TOLERANCE = 0.1
ROUND_ATTEMPTS = 20
SEEDS_PER_ATTEMPT = 1000  # more than there are rounds


def tenant_sections(setup: TenantSetup) -> list[str]:
    return [f"keyspace = k{number % setup.keyspaces}" for number in range(setup.tenants)]


def tenant_totals(server: Server) -> Counter[str]:
    totals: Counter[str] = Counter()
    for name, value in server.statistics("stats tenants").items():
        totals[name.partition(":")[2]] += value
    return totals


def require_sharing(server: Server, sample: Sampler) -> Sampler:
    """Wraps a sampler to add figures on sharing. A round with no sharing is an error."""
    def counted(round_no: int) -> Figures:
        # Ripples come in waves, and a short round on a busy machine may fall between two. Each
        # attempt has its own seed, since the same requests again would only find what they left.
        for attempt in range(ROUND_ATTEMPTS):
            before = tenant_totals(server)
            figures = sample(round_no + attempt * SEEDS_PER_ATTEMPT)
            after = tenant_totals(server)
            delta = after - before
            if delta["ripple_evictions"]:
                break
        contents = server.statistics()
        holders = after["items"] / (contents["curr_items"] - contents["orphans"])
        has_gets = delta["list_hits"] + delta["misses"] > 0
        if holders <= 1 or not delta["ripple_evictions"] or (has_gets and not delta["shared_hits"]):
            raise BenchmarkError(
                f"the tenants did not share: {holders:.2f} holders an item, "
                f"{delta['shared_hits']} shared hits, {delta['ripple_evictions']} ripple evictions"
            )
        return figures | {
            "holders_per_item": holders,
            "shared_hits_per_key": delta["shared_hits"] / figures["keys"],
            "ripple_evictions_per_key": delta["ripple_evictions"] / figures["keys"],
        }

    return counted


def start(
    launcher: Launcher, stack: ExitStack, row: SharingRow, setup: TenantSetup, run_size: RunSize
) -> Sampler:
    """The values alone would fill memory, so every list is full and some objects are absent."""
    megabytes = run_size.tight_megabytes
    keys = int(row.values_per_memory * megabytes * MEGABYTE / row.value_size)
    sections = tenant_sections(setup)
    server = stack.enter_context(
        launcher.serve_tenants(megabytes, sections) if sections
        else launcher.serve("memcached", megabytes)
    )
    flags = [
        *key_flags(keys // setup.keyspaces, row.value_size, row.connections),
        "--port-count", max(setup.tenants, 1),
    ]
    sets_each = OVERFILL * keys // row.connections
    launcher.load(server, *flags, "--ratio", "1:0", "--pipeline", DEPTH, "-n", sets_each)
    sample = timed_sampler(launcher, server, [*flags, *row.load.split()], run_size, may_miss=True)
    return (require_sharing if sections else require_evictions)(server, sample)


def check_holders_match(result: Result) -> None:
    first, second = (side["holders_per_item"].median for side in result.servers.values())
    if abs(first / second - 1) > HOLDERS_TOLERANCE:
        raise BenchmarkError(f"the sides differ: {first:.2f} and {second:.2f} holders an item")


def measure_sharing(launcher: Launcher, row: SharingRow, run_size: RunSize) -> Result:
    with ExitStack() as stack:
        sides = {setup.name: start(launcher, stack, row, setup, run_size) for setup in row.setups}
        result = run_rounds(row.title, row.target, run_size.rounds, row.figure, sides)
    if all(setup.tenants for setup in row.setups):
        check_holders_match(result)
    return result

"""Memory density: how many items a full cache holds, and how much resident memory it uses."""

from functools import partial

from .load import DEPTH, SET_EVERY_KEY, keys_to_overfill
from .processes import SERVERS, Launcher, policy_flags
from .result import Figures, Result, run_rounds
from .rows import DensityRow
from .run_size import RunSize
from .server import BenchmarkError, Server

DENSITY_KEY_SIZE = 20
CONNECTIONS = 4
GET_EVERY_KEY = (
    "--ratio", "0:1", "--key-pattern", "P:P", "-n", "allkeys", "--multi-key-get", DEPTH,
)


def fill_and_count(
    launcher: Launcher, server: Server, megabytes: int, mean_size: int, value_flags: list[object]
) -> Figures:
    """Counts the items by reading every key back, so as not to rely on the server's statistics."""
    keys = keys_to_overfill(megabytes, DENSITY_KEY_SIZE + mean_size)
    keys -= keys % (CONNECTIONS * DEPTH)  # whole multigets, so that none is read twice
    flags = ["-c", CONNECTIONS, "--key-size", DENSITY_KEY_SIZE, "--key-maximum", keys, *value_flags]
    # memcached refuses a few sets when its background threads fall behind. It still fills up.
    launcher.load(server, *flags, *SET_EVERY_KEY, may_refuse=server.name == "memcached")
    resident = server.resident_bytes()
    gets = launcher.load(server, *flags, *GET_EVERY_KEY)["gets"]
    if not gets["hits"] or not gets["misses"]:
        raise BenchmarkError(f"{server.name} holds {gets['hits']} of {keys} keys: it is not full")
    return {
        "value_bytes_per_resident_byte": gets["value_bytes_read"] / resident,
        "resident_bytes_per_item": resident / gets["hits"],
        "items": gets["hits"],
        "resident_bytes": resident,
    }


def measure_full_cache(
    launcher: Launcher, name: str, row: DensityRow, megabytes: int, _round_no: int
) -> Figures:
    with launcher.serve(name, megabytes, *policy_flags(name, row.policy)) as server:
        return fill_and_count(launcher, server, megabytes, row.mean_size, ["-d", row.sizes])


def measure_density(launcher: Launcher, row: DensityRow, run_size: RunSize) -> Result:
    """One round is enough, since memory use is far less noisy than timings."""
    return run_rounds(row.title, row.target, 1, "value_bytes_per_resident_byte", {
        name: partial(measure_full_cache, launcher, name, row, run_size.density_megabytes)
        for name in SERVERS
    })

"""What a full cache holds in its resident memory."""

from functools import partial

from .effort import Effort
from .load import DEPTH, SET_EVERY_KEY, keys_to_overfill
from .result import Figures, Result, in_turns
from .rig import SERVERS, Rig
from .rows import DensityRow
from .server import BenchmarkError

DENSITY_KEY_SIZE = 20
CONNECTIONS = 4
GET_EVERY_KEY = (
    "--ratio", "0:1", "--key-pattern", "P:P", "-n", "allkeys", "--multi-key-get", DEPTH,
)


def weigh_full_cache(rig: Rig, name: str, row: DensityRow, megabytes: int, _turn: int) -> Figures:
    """What is held is found by reading every key back, not from the server's own account."""
    keys = keys_to_overfill(megabytes, DENSITY_KEY_SIZE + row.mean_size)
    keys -= keys % (CONNECTIONS * DEPTH)  # whole multigets, so that none is read twice
    flags = ["-c", CONNECTIONS, "--key-size", DENSITY_KEY_SIZE, "--key-maximum", keys]
    with rig.serve(name, megabytes) as server:
        # memcached refuses a few sets when its background threads fall behind. It still fills up.
        rig.load(server, *flags, "-d", row.sizes, *SET_EVERY_KEY, may_refuse=name == "memcached")
        resident = server.resident_bytes()
        held = rig.load(server, *flags, *GET_EVERY_KEY)["gets"]
    if not held["hits"] or not held["misses"]:
        raise BenchmarkError(f"{name} holds {held['hits']} of {keys} keys, so it is not full")
    return {
        "value_bytes_per_resident_byte": held["value_bytes_read"] / resident,
        "resident_bytes_per_item": resident / held["hits"],
        "items": held["hits"],
        "resident_bytes": resident,
    }


def measure_density(rig: Rig, row: DensityRow, effort: Effort) -> Result:
    """One round is enough: memory does not vary as time does."""
    return in_turns(row.title, row.target, 1, "value_bytes_per_resident_byte", {
        name: partial(weigh_full_cache, rig, name, row, effort.density_megabytes)
        for name in SERVERS
    })

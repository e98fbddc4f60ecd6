"""Keys served for each second of CPU, as a cache and as a router."""

from contextlib import ExitStack

from .effort import Effort
from .load import KEY_SIZE, evicting, fill, key_flags, keys_to_overfill, timed
from .result import Result, in_turns
from .rig import ROUTERS, SERVERS, Rig
from .rows import RouterRow, SpeedRow

REPLICAS = 3


def measure_speed(rig: Rig, row: SpeedRow, effort: Effort) -> Result:
    megabytes = effort.tight_megabytes if row.evicts else effort.roomy_megabytes
    stock = min(effort.keys, keys_to_overfill(megabytes, KEY_SIZE + row.value_size))
    flags = [*key_flags(effort.keys, row.value_size), *row.load.split()]
    with ExitStack() as running:
        sides = {}
        for name in SERVERS:
            server = running.enter_context(rig.serve(name, megabytes))
            fill(rig, server, stock, row.value_size)
            take = timed(rig, server, flags, effort)
            sides[name] = evicting(server, take) if row.evicts else take
        result = in_turns(row.title, row.target, effort.rounds, "keys_per_cpu_second", sides)
    return result


def measure_router(rig: Rig, row: RouterRow, effort: Effort) -> Result:
    """Each router has a core to itself. Its replicas are its own, and share the client's."""
    keys = router_keys(effort)
    with ExitStack() as running:
        sides = {}
        for name in ROUTERS:
            replicas = [
                running.enter_context(
                    rig.serve("mcdos", effort.roomy_megabytes, cores=[rig.client_core])
                )
                for _ in range(REPLICAS)
            ]
            router = running.enter_context(rig.route(name, replicas, row.copies))
            fill(rig, router, keys)
            sides[name] = timed(rig, router, [*key_flags(keys), *row.load.split()], effort)
        result = in_turns(row.title, row.target, effort.rounds, "keys_per_cpu_second", sides)
    return result


def router_keys(effort: Effort) -> int:
    """A router holds no keys, so more of them would only take longer to store."""
    return effort.keys // 10

"""Keys served for each second of CPU, as a cache and as a router."""

from contextlib import ExitStack

from .load import KEY_SIZE, require_evictions, fill, key_flags, keys_to_overfill, timed_sampler
from .processes import ROUTERS, SERVERS, Launcher, policy_flags
from .result import Result, run_rounds
from .rows import RouterRow, SpeedRow
from .run_size import RunSize

REPLICAS = 3


def measure_speed(launcher: Launcher, row: SpeedRow, run_size: RunSize) -> Result:
    megabytes = run_size.tight_megabytes if row.evicts else run_size.roomy_megabytes
    initial_keys = min(run_size.keys, keys_to_overfill(megabytes, KEY_SIZE + row.value_size))
    flags = [*key_flags(run_size.keys, row.value_size), *row.load.split()]
    with ExitStack() as stack:
        sides = {}
        for name in SERVERS:
            server = stack.enter_context(
                launcher.serve(name, megabytes, *policy_flags(name, row.policy))
            )
            fill(launcher, server, initial_keys, row.value_size)
            sample = timed_sampler(launcher, server, flags, run_size)
            sides[name] = require_evictions(server, sample) if row.evicts else sample
        result = run_rounds(row.title, row.target, run_size.rounds, "keys_per_cpu_second", sides)
    return result


def measure_router(launcher: Launcher, row: RouterRow, run_size: RunSize) -> Result:
    """Each router has its own replicas. It gets the server's core, and they share the client's."""
    keys = router_keys(run_size)
    with ExitStack() as stack:
        sides = {}
        for name in ROUTERS:
            replicas = [
                stack.enter_context(
                    launcher.serve("mcdos", run_size.roomy_megabytes, cores=[launcher.client_core])
                )
                for _ in range(REPLICAS)
            ]
            router = stack.enter_context(launcher.route(name, replicas, row.copies))
            fill(launcher, router, keys)
            flags = [*key_flags(keys), *row.load.split()]
            sides[name] = timed_sampler(launcher, router, flags, run_size)
        result = run_rounds(row.title, row.target, run_size.rounds, "keys_per_cpu_second", sides)
    return result


def router_keys(run_size: RunSize) -> int:
    """A router holds no keys, so more of them would only take longer to store."""
    return run_size.keys // 10

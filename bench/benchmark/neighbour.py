"""Whether a tenant with a bandwidth limit gets that rate, and slows no other on its thread."""

from dataclasses import replace

from .load import DEEP_MIX, MEGABYTE, fill, key_flags, timed_sampler
from .processes import Launcher
from .result import Figures, Result, run_rounds
from .rows import NEIGHBOUR_MEGABYTES, NEIGHBOUR_RATE, NeighbourRow
from .run_size import RunSize
from .server import BenchmarkError

LIMITED_KEYS = 1000
LIMITED_VALUE_SIZE = 4096
LIMITED_LOAD = (
    *key_flags(LIMITED_KEYS, LIMITED_VALUE_SIZE, connections=4), "--ratio", "0:1", "--pipeline", 4,
)
SECTIONS = [
    "",
    # The usual burst, of a second's worth, would nearly double the rate over so short a round.
    f"keyspace = held\nbandwidth = {NEIGHBOUR_MEGABYTES}M\nburst = 64K",
    "keyspace = held",  # unlimited: stores the limited tenant's objects, to save a second
]


def measure_neighbour(launcher: Launcher, row: NeighbourRow, run_size: RunSize) -> Result:
    with launcher.serve_tenants(run_size.roomy_megabytes, SECTIONS) as server:
        limited, filler = (replace(server, port=server.port + number) for number in (1, 2))
        fill(launcher, server, run_size.keys)
        fill(launcher, filler, LIMITED_KEYS, LIMITED_VALUE_SIZE)
        alone = timed_sampler(launcher, server, [*key_flags(run_size.keys), *DEEP_MIX], run_size)

        def waits() -> int:
            return server.statistics("stats tenants")["t1:bandwidth_waits"]

        def beside(round_no: int) -> Figures:
            before = waits()
            with launcher.start_load(
                limited, *LIMITED_LOAD, "--test-time", run_size.seconds
            ) as finish:
                figures = alone(round_no)
                load = finish()
            if waits() == before:
                raise BenchmarkError("the neighbour never had to wait for its bandwidth")
            rate = load["gets"]["value_bytes_read"] / load["seconds"]
            return figures | {"neighbour_megabytes_per_second": rate / MEGABYTE}

        result = run_rounds(
            row.title, row.target, run_size.rounds, "keys_per_second",
            {"beside": beside, "alone": alone},
        )
    figure = "neighbour_megabytes_per_second"
    result.check_target(figure, result.servers["beside"][figure].median, NEIGHBOUR_RATE)
    return result

"""Whether a tenant that is held to a bandwidth gets it, and slows no other on its thread."""

from dataclasses import replace

from .effort import Effort
from .load import DEEP_MIX, MEGABYTE, fill, key_flags, timed
from .result import Figures, Result, in_turns
from .rig import Rig
from .rows import NEIGHBOUR_MEGABYTES, NEIGHBOUR_RATE, NeighbourRow
from .server import BenchmarkError

HELD_KEYS = 1000
HELD_VALUE_SIZE = 4096
HELD_LOAD = (
    *key_flags(HELD_KEYS, HELD_VALUE_SIZE, connections=4), "--ratio", "0:1", "--pipeline", 4,
)
SECTIONS = [
    "",
    # The usual burst, of a second's worth, would nearly double the rate over so short a round.
    f"keyspace = held\nbandwidth = {NEIGHBOUR_MEGABYTES}M\nburst = 64K",
    "keyspace = held",  # stores the held tenant's objects, which would take it a second
]


def measure_neighbour(rig: Rig, row: NeighbourRow, effort: Effort) -> Result:
    with rig.serve_tenants(effort.roomy_megabytes, SECTIONS) as server:
        held, supplier = (replace(server, port=server.port + number) for number in (1, 2))
        fill(rig, server, effort.keys)
        fill(rig, supplier, HELD_KEYS, HELD_VALUE_SIZE)
        alone = timed(rig, server, [*key_flags(effort.keys), *DEEP_MIX], effort)

        def waits() -> int:
            return server.statistics("stats tenants")["t1:bandwidth_waits"]

        def beside(turn: int) -> Figures:
            before = waits()
            with rig.loading(held, *HELD_LOAD, "--test-time", effort.seconds) as finish:
                figures = alone(turn)
                load = finish()
            if waits() == before:
                raise BenchmarkError("the neighbour never had to wait for its bandwidth")
            rate = load["gets"]["value_bytes_read"] / load["seconds"]
            return figures | {"neighbour_megabytes_per_second": rate / MEGABYTE}

        result = in_turns(
            row.title, row.target, effort.rounds, "keys_per_second",
            {"beside": beside, "alone": alone},
        )
    figure = "neighbour_megabytes_per_second"
    result.judge(figure, result.servers["beside"][figure].median, NEIGHBOUR_RATE)
    return result

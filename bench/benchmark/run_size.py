"""How large and how long the measurements are."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RunSize:
    """The field names are part of the JSON output, under "effort"."""

    rounds: int
    seconds: float  # of load on each server in each round
    warm_up_seconds: float
    latency_rounds: int  # tails are noisier than means
    # One stall of the machine sets the p99.9 of a whole round. With many brief rounds, most
    # contain no stall.
    brief_rounds: int
    brief_seconds: float
    keys: int
    roomy_megabytes: int  # holds all of the keys
    tight_megabytes: int  # too small for them
    density_megabytes: int
    idle_connections: int
    growth_keys: int  # memcached doubles its index past 1.5 times a power of two
    neighbour_items: int  # flushed or removed beside a quiet tenant
    restart_items: int


FULL = RunSize(
    rounds=11, seconds=0.7, warm_up_seconds=0.4,
    latency_rounds=11, brief_rounds=41, brief_seconds=0.3,
    keys=1_000_000, roomy_megabytes=1024, tight_megabytes=64, density_megabytes=128,
    idle_connections=10_000, growth_keys=3 << 16, neighbour_items=8_000_000,
    restart_items=10_000_000,
)
QUICK = RunSize(
    rounds=2, seconds=0.2, warm_up_seconds=0.1,
    latency_rounds=2, brief_rounds=2, brief_seconds=1.3,
    keys=125_000, roomy_megabytes=128, tight_megabytes=8, density_megabytes=32,
    idle_connections=1_000, growth_keys=3 << 15, neighbour_items=1_000_000,
    restart_items=1_000_000,
)

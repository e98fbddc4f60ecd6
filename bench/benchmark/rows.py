"""What is measured. A new row is one more entry here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpeedRow:
    name: str
    title: str
    load: str  # flags of `mcdos-bench load`
    value_size: int = 100
    evicts: bool = False  # in a cache too small for the keys; otherwise every key is there


@dataclass(frozen=True)
class DensityRow:
    name: str
    title: str
    sizes: str  # as --data-size takes them
    mean_size: int  # only to judge how many keys overfill the cache


@dataclass(frozen=True)
class RouterRow:
    name: str
    title: str
    copies: int
    load: str


SPEED_ROWS = (
    SpeedRow("get", "one get at a time", "--ratio 0:1"),
    SpeedRow("pipelined-get", "gets, 32 deep", "--ratio 0:1 --pipeline 32"),
    SpeedRow("multiget", "multigets of 32", "--ratio 0:1 --multi-key-get 32"),
    SpeedRow("evicting-set", "evicting sets, 32 deep", "--ratio 1:0 --pipeline 32", evicts=True),
    SpeedRow("large-set", "100 kB sets", "--ratio 1:0", value_size=100_000, evicts=True),
)

DENSITY_ROWS = (
    DensityRow("density-32", "32 B", "32", 32),
    DensityRow("density-200", "200 B", "200", 200),
    DensityRow("density-mixed", "50 B to 20 kB, log-uniform", "log-uniform 50 20000", 3330),
)

ROUTER_ROWS = (
    RouterRow("router-1", "1 copy, one at a time", 1, "--ratio 1:10"),
    RouterRow("router-2", "2 copies, one at a time", 2, "--ratio 1:10"),
    RouterRow("router-3", "3 copies, one at a time", 3, "--ratio 1:10"),
    RouterRow("pipelined-router-1", "1 copy, 32 deep", 1, "--ratio 1:10 --pipeline 32"),
    RouterRow("pipelined-router-2", "2 copies, 32 deep", 2, "--ratio 1:10 --pipeline 32"),
    RouterRow("pipelined-router-3", "3 copies, 32 deep", 3, "--ratio 1:10 --pipeline 32"),
)

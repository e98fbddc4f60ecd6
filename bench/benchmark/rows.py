"""The benchmark's rows and their targets. A new row is one more entry here."""

from dataclasses import dataclass

from .result import Target


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    target: Target | None  # for the ratio of its two sides


@dataclass(frozen=True)
class SpeedRow(Row):
    load: str  # flags of `mcdos-bench load`
    value_size: int = 100
    evicts: bool = False  # in a cache too small for the keys; otherwise every key is there
    policy: str | None = None  # of mcdos, if not the default


@dataclass(frozen=True)
class DensityRow(Row):
    sizes: str  # as --data-size takes them
    mean_size: int  # only to judge how many keys overfill the cache
    policy: str | None = None


@dataclass(frozen=True)
class CompressionRow(Row):
    figure: str
    beside: str  # "memcached", or "off" for mcdos without compression
    load: str = ""  # for a figure of CPU
    is_random: bool = False  # random bytes, in place of real records


@dataclass(frozen=True)
class DedupRow(Row):
    load: str | None = None  # for a figure of CPU; None for one of memory
    value_size: int = 1000


@dataclass(frozen=True)
class TenantSetup:
    """One side of a sharing row."""

    name: str
    tenants: int  # 0: plain memcached
    keyspaces: int = 1  # the objects are divided among them


@dataclass(frozen=True)
class SharingRow(Row):
    figure: str
    setups: tuple[TenantSetup, TenantSetup]
    connections: int  # the same number for each tenant
    load: str
    value_size: int = 100
    values_per_memory: float = 1  # the bytes of all objects' values, over memory


@dataclass(frozen=True)
class RestartRow(Row):
    """Its targets are in restart.py."""

    threads: tuple[int, int] = (1, 1)  # before and after
    compares_hits: bool = False  # in place of time and memory


@dataclass(frozen=True)
class LatencyRow(Row):
    """Its name selects one of the SETUPS in latency.py."""


@dataclass(frozen=True)
class ScaleRow(Row):
    items: int = 1  # times the usual number
    threads: int = 1
    has_idle_connections: bool = False
    flags_without: str = ""  # for the server that lacks the change


@dataclass(frozen=True)
class WorkersRow(Row):
    load: str  # as mcdos-workers takes it
    are_apart: bool = False  # each worker has a process of its own, to show what the machine allows


@dataclass(frozen=True)
class NeighbourRow(Row):
    pass


@dataclass(frozen=True)
class IsolationRow(Row):
    """Its name selects the neighbour's work in isolation.py."""


@dataclass(frozen=True)
class RouterRow(Row):
    copies: int
    load: str


MIX = "--ratio 1:10"
DEEP_MIX = f"{MIX} --pipeline 32"

SPEED_ROWS = (
    SpeedRow("get", "one get at a time", Target(least=1.5), "--ratio 0:1"),
    SpeedRow("pipelined-get", "gets, 32 deep", Target(least=15), "--ratio 0:1 --pipeline 32"),
    SpeedRow("multiget", "multigets of 32", Target(least=3.8), "--ratio 0:1 --multi-key-get 32"),
    SpeedRow(
        "evicting-set", "evicting sets, 32 deep", Target(least=3.6), "--ratio 1:0 --pipeline 32",
        evicts=True,
    ),
    SpeedRow(
        "multiget-lru", "multigets of 32, lru", None, "--ratio 0:1 --multi-key-get 32",
        policy="lru",
    ),
    SpeedRow(
        "evicting-set-lru", "evicting sets, 32 deep, lru", Target(least=4),
        "--ratio 1:0 --pipeline 32", evicts=True, policy="lru",
    ),
    SpeedRow(
        "large-set", "100 kB sets", Target(least=1.05), "--ratio 1:0", value_size=100_000,
        evicts=True,
    ),
    SpeedRow(
        "connect", "a new connection for each get", Target(least=1.1),
        "--ratio 0:1 --reconnect-interval 1",
    ),
)

DENSITY_ROWS = (
    # 95 resident bytes an item with the default policy's history, against memcached's 132.2.
    DensityRow("density-32", "32 B", Target(least=1.392), "32", 32),
    DensityRow("density-32-lru", "32 B, lru", Target(least=1.45), "32", 32, policy="lru"),
    DensityRow("density-200", "200 B", Target(least=1.2), "200", 200),
    DensityRow(
        "density-mixed", "50 B to 20 kB, log-uniform", Target(least=1.08), "log-uniform 50 20000",
        3330,
    ),
)

DENSITY, CPU = "value_bytes_per_resident_byte", "cpu_ns_per_key"
COMPRESSION_ROWS = (
    CompressionRow("compress-density", "records", Target(least=2.3), DENSITY, "memcached"),
    CompressionRow("compress-misses", "records", None, "miss_ratio", "memcached"),
    CompressionRow(
        "compress-mix", "records, one at a time", Target(most=1.25), CPU, "memcached", MIX
    ),
    CompressionRow(
        "compress-set", "records, one set at a time", None, CPU, "memcached", "--ratio 1:0"
    ),
    CompressionRow("compress-deep", "records, 32 deep", None, CPU, "memcached", DEEP_MIX),
    CompressionRow("compress-deep-off", "records, 32 deep", None, CPU, "off", DEEP_MIX),
    CompressionRow(
        "compress-random-density", "random", Target(least=0.971), DENSITY, "off", is_random=True
    ),
    CompressionRow(
        "compress-random-mix", "random, one at a time", Target(most=1.03), CPU, "off", MIX,
        is_random=True,
    ),
)

DEDUP_ROWS = (
    DedupRow("dedup-density", "1,000 B", Target(least=0.953)),
    DedupRow("dedup-density-1024", "1,024 B", Target(least=0.953), value_size=1024),
    DedupRow("dedup-mix", "1,000 B, one at a time", Target(most=1.1), MIX),
    DedupRow("dedup-set", "1,000 B, one set at a time", None, "--ratio 1:0"),
    DedupRow("dedup-deep", "1,000 B, 32 deep", None, DEEP_MIX),
)

NINE_AND_PLAIN = (TenantSetup("mcdos", 9), TenantSetup("memcached", 0))
SHARING_ROWS = (
    SharingRow(
        "shared-large-set", "9 tenants / memcached, 100 kB sets: CPU a key", Target(most=1),
        "cpu_ns_per_key", NINE_AND_PLAIN, 36, "--ratio 1:0", 100_000, values_per_memory=1.25,
    ),
    SharingRow(
        "shared-small", "9 tenants / memcached, 100 B, 32 deep: keys a CPU second",
        Target(least=1.5), "keys_per_cpu_second", NINE_AND_PLAIN, 36, DEEP_MIX,
    ),
    SharingRow(
        "many-tenants", "256 tenants / 2, 100 B, 32 deep: CPU a key", Target(most=1.15),
        "cpu_ns_per_key", (TenantSetup("many", 256, keyspaces=128), TenantSetup("two", 2)), 256,
        DEEP_MIX,
    ),
)

LATENCY_ROWS = (
    LatencyRow("latency", "steady", Target(most=1)),
    LatencyRow("latency-index", "the index grows", Target(most=1)),
    LatencyRow("latency-pages", "pages move", Target(most=1)),
    LatencyRow("latency-shrink", "a budget shrinks", Target(most=1)),
)

SCALE_ROWS = (
    ScaleRow("many-items", "ten times the items", Target(most=1.25), items=10),
    ScaleRow(
        "idle-connections", "{idle:,} idle connections", Target(most=1.25),
        has_idle_connections=True,
    ),
    ScaleRow("threads", "four threads", Target(most=1.25), threads=4),
    ScaleRow("io-uring", "io_uring", Target(most=1), flags_without="-o no_io_uring"),
)
BYTES_PER_IDLE_CONNECTION = Target(most=2000)

WORKERS_ROWS = (
    WorkersRow("workers-get", "multigets of 32", Target(least=1.8), "gets"),
    WorkersRow("workers-set", "evicting sets, 50 B to 20 kB", Target(least=1.6), "sets"),
    WorkersRow("workers-hot", "multigets of one key", Target(least=1), "hot"),
    WorkersRow("workers-apart", "multigets, in separate caches", None, "gets", are_apart=True),
)

NEIGHBOUR_ROWS = (NeighbourRow("neighbour", "thousand keys a second", Target(least=0.9)),)
NEIGHBOUR_MEGABYTES = 4
NEIGHBOUR_RATE = Target(0.9 * NEIGHBOUR_MEGABYTES, 1.1 * NEIGHBOUR_MEGABYTES)

BUSY_CONNECTIONS = 300
ISOLATION_ROWS = (
    IsolationRow("quiet-pipelines", f"{BUSY_CONNECTIONS} pipelining connections", Target(most=10)),
    IsolationRow("quiet-flush", "a flush of {items:,} items", Target(most=10)),
    IsolationRow("quiet-removal", "the removal of a tenant with {items:,} items", Target(most=10)),
)
P99_OVER_MEMCACHED = Target(most=1)

RESTART_ROWS = (
    RestartRow("restart", "small items", None),
    RestartRow("restart-hits", "full cache", None, compares_hits=True),
    RestartRow("restart-hits-threads", "full cache, -t 1 to 4", None, (1, 4), compares_hits=True),
)

ROUTER_ROWS = (
    RouterRow("router-1", "1 copy, one at a time", Target(least=1), 1, MIX),
    RouterRow("router-2", "2 copies, one at a time", None, 2, MIX),
    RouterRow("router-3", "3 copies, one at a time", None, 3, MIX),
    RouterRow("pipelined-router-1", "1 copy, 32 deep", Target(least=1), 1, DEEP_MIX),
    RouterRow("pipelined-router-2", "2 copies, 32 deep", None, 2, DEEP_MIX),
    RouterRow("pipelined-router-3", "3 copies, 32 deep", None, 3, DEEP_MIX),
)

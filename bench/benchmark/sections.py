"""The kinds of row, in the order in which they are measured and shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from . import rows, tables
from .compression import compression_tables, measure_compression
from .dedup import dedup_tables, measure_dedup
from .density import measure_density
from .isolation import measure_isolation
from .latency import measure_latency
from .neighbour import measure_neighbour
from .processes import Launcher
from .restart import measure_restart, restart_tables
from .result import Result
from .run_size import RunSize
from .scale import measure_scale
from .sharing import measure_sharing
from .speed import measure_router, measure_speed
from .workers import measure_workers, workers_tables

Kind = TypeVar("Kind", bound=rows.Row)


@dataclass(frozen=True)
class Section(Generic[Kind]):
    name: str  # in the JSON
    rows: Sequence[Kind]
    measure: Callable[[Launcher, Kind, RunSize], Result]
    show: Callable[[list[Result], RunSize], list[str]]


SECTIONS: list[Section[Any]] = [
    Section("speed", rows.SPEED_ROWS, measure_speed, tables.speed_tables),
    Section("density", rows.DENSITY_ROWS, measure_density, tables.density_tables),
    Section("compression", rows.COMPRESSION_ROWS, measure_compression, compression_tables),
    Section("dedup", rows.DEDUP_ROWS, measure_dedup, dedup_tables),
    Section("sharing", rows.SHARING_ROWS, measure_sharing, tables.sharing_tables),
    Section("latency", rows.LATENCY_ROWS, measure_latency, tables.latency_tables),
    Section("scale", rows.SCALE_ROWS, measure_scale, tables.scale_tables),
    Section("workers", rows.WORKERS_ROWS, measure_workers, workers_tables),
    Section("bandwidth", rows.NEIGHBOUR_ROWS, measure_neighbour, tables.neighbour_tables),
    Section("isolation", rows.ISOLATION_ROWS, measure_isolation, tables.isolation_tables),
    Section("restart", rows.RESTART_ROWS, measure_restart, restart_tables),
    Section("router", rows.ROUTER_ROWS, measure_router, tables.router_tables),
]

"""Runs mcdos-sim on variants of the files in examples/papers, in parallel, and caches results."""

import configparser
import os
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from report.document import Node, parse
from report.facts import origin_of
from report.figures import MODEL, SIMULATED, Position, Series, Source, distinct

Item = TypeVar("Item")
Pick = Callable[[Node], Node]

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MCDOS_BUILD", ROOT / "build/release"))
PEERS = Path(os.environ.get("MCDOS_PEERS", ROOT / "build/peers"))
MEMCACHED = PEERS.resolve() / "usr/bin/memcached"
EXAMPLES = Path("examples/papers")
QUICK_DIVISOR = 40


class RunError(Exception):
    pass


@dataclass(frozen=True)
class Variant:
    """A scenario file, with overrides for `--set` and further flags."""

    name: str
    settings: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def path(self) -> Path:
        return EXAMPLES / f"{self.name}.ini"

    def set(self, *settings: str) -> "Variant":
        return replace(self, settings=self.settings + settings)

    def with_flags(self, *flags: str) -> "Variant":
        return replace(self, flags=self.flags + flags)

    def sections(self) -> configparser.ConfigParser:
        parser = configparser.ConfigParser(interpolation=None)
        parser.read_string((ROOT / self.path).read_text())
        return parser

    def with_budgets(self, budgets: Iterable[float]) -> "Variant":
        """Sets the budgets of the file's tenants or replicas, in order."""
        targets = [name.replace(" ", ".") for name in self.sections()
                   if name.startswith(("tenant ", "replica "))]
        return self.set(*(f"{target}.budget={max(round(budget), 1)}"
                          for target, budget in zip(targets, budgets, strict=True)))


Variants = Mapping[Position, Variant]  # one for each point on a plot's x axis


def whole(result: Node) -> Node:
    return result


def flow(name: str) -> Pick:
    return lambda result: result["flows"][name]


def flags_for(settings: Iterable[str]) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


class Runner:
    def __init__(self, is_quick: bool) -> None:
        self.is_quick = is_quick
        self.files: list[Path] = []
        self.origins: set[str] = set()
        self._results: dict[tuple[str, Variant], Node] = {}

    def all_or_ends(self, items: Sequence[Item]) -> list[Item]:
        """All of the values to try, or in a quick run only the first and the last."""
        return distinct([items[0], items[-1]]) if self.is_quick else list(items)

    def all_or_first(self, items: Sequence[Item]) -> list[Item]:
        """All of the values, or in a quick run only the first: for those that are slow to try."""
        return list(items[:1] if self.is_quick else items)

    def _shortened(self, variant: Variant) -> list[str]:
        lengths = dict(variant.sections()["run"])
        lengths |= dict(setting.removeprefix("run.").split("=") for setting in variant.settings
                        if setting.startswith("run."))
        return [f"run.{key}={int(count) // QUICK_DIVISOR}" for key, count in lengths.items()]

    def execute(self, program: str, *arguments: str) -> Node:
        line = " ".join([program, *arguments])
        done = subprocess.run([BUILD.resolve() / program, *arguments, "--json"], cwd=ROOT,
                              stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode != 0:
            raise RunError(f"`{line}` failed: {done.stderr.decode(errors='replace').strip()}")
        result = parse(done.stdout, line)
        self.origins.add(origin_of(result))
        return result

    def _simulator(self, command: str, variant: Variant) -> Node:
        shortened = self._shortened(variant) if self.is_quick and command == "run" else []
        return self.execute("mcdos-sim", command, str(variant.path), *variant.flags,
                            *flags_for([*variant.settings, *shortened]))

    def _run_all(self, command: str, variants: Variants) -> dict[Position, Node]:
        self.files += [variant.path for variant in variants.values()]
        new = [variant for variant in distinct(variants.values())
               if (command, variant) not in self._results]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            results = pool.map(lambda variant: self._simulator(command, variant), new)
            self._results.update(zip([(command, variant) for variant in new], results))
        return {at: self._results[command, variant] for at, variant in variants.items()}

    def predict(self, variants: Variants, *flags: str) -> dict[Position, Node]:
        return self._run_all(
            "model", {at: variant.with_flags(*flags) for at, variant in variants.items()})

    def theory(self, variants: Variants) -> dict[Position, Node]:
        return {at: result["theory"] for at, result in self.predict(variants, "--theory").items()}

    def simulate(self, variants: Variants) -> dict[Position, Node]:
        return self._run_all("run", variants)

    def compare(self, name: str, variants: Variants, pick: Pick = whole) -> list[Series]:
        """The miss ratio by the model and by simulation."""
        simulated = {at: pick(result) for at, result in self.simulate(variants).items()}
        return [
            series(name, MODEL, self.predict(variants), lambda result: pick(result)["miss_ratio"]),
            Series(name, SIMULATED, column(simulated, lambda node: node["miss_ratio"]),
                   column(simulated, lambda node: node["miss_ratio_margin"])),
        ]


def column(results: Mapping[Position, Node], pick: Pick) -> dict[Position, float | None]:
    return {at: pick(result).number_or_none() for at, result in results.items()}


def series(name: str, source: Source, results: Mapping[Position, Node], pick: Pick) -> Series:
    return Series(name, source, column(results, pick))


def combined(name: str, first: Series, second: Series,
             formula: Callable[[float, float], float]) -> Series:
    """Applies the formula to two series point by point, skipping divisions by zero."""
    values: dict[Position, float | None] = dict.fromkeys(first.values)
    for at in first.known().keys() & second.known().keys():
        try:
            values[at] = formula(first.known()[at], second.known()[at])
        except ZeroDivisionError:
            continue
    return Series(name, first.source, values)

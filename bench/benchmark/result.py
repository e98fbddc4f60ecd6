"""Runs a row's rounds on its two sides, and checks the figures against their targets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

Figures = dict[str, float]
# Runs one round on one side. It takes the round's number, from 1, which also seeds the load.
Sampler = Callable[[int], Figures]


@dataclass(frozen=True)
class Spread:
    median: float
    least: float
    most: float

    @classmethod
    def of(cls, samples: list[float]) -> "Spread":
        return cls(median(samples), min(samples), max(samples))


@dataclass(frozen=True)
class Target:
    least: float | None = None
    most: float | None = None

    def __str__(self) -> str:
        if self.most is None:
            return f"at least {self.least:,g}"
        if self.least is None:
            return f"at most {self.most:,g}"
        return f"{self.least:,g} to {self.most:,g}"

    def is_met_by(self, value: float) -> bool:
        return (self.least is None or value >= self.least) and (
            self.most is None or value <= self.most
        )


@dataclass(frozen=True)
class Verdict:
    value: float
    target: Target
    is_met: bool


@dataclass(frozen=True)
class Result:
    """The field names, here and in the classes above, are part of the JSON output."""
    title: str
    ratio: Spread  # the first side over the second, round by round
    servers: dict[str, dict[str, Spread]]  # each side's figures
    verdicts: dict[str, Verdict] = field(default_factory=dict)  # on "ratio", or on a figure

    def check_target(self, figure: str, value: float, target: Target) -> None:
        self.verdicts[figure] = Verdict(value, target, target.is_met_by(value))


def run_rounds(
    title: str, target: Target | None, rounds: int, figure: str, sides: dict[str, Sampler]
) -> Result:
    """The two sides swap places each round, so that a drift in the machine favours neither."""
    samples: dict[str, list[Figures]] = {name: [] for name in sides}
    for round_no in range(1, rounds + 1):
        for name in list(sides) if round_no % 2 else reversed(sides):
            samples[name].append(sides[name](round_no))
    ratios = [first[figure] / second[figure] for first, second in zip(*samples.values())]
    result = Result(title, Spread.of(ratios), {
        name: {key: Spread.of([sample[key] for sample in taken]) for key in taken[0]}
        for name, taken in samples.items()
    })
    if target:
        result.check_target("ratio", result.ratio.median, target)
    return result

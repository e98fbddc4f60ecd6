"""Formats results as Markdown tables."""

from .result import Result, Spread, Verdict

ABSENT = "-"
RATIO_HEADINGS = ["ratio", "target", "met"]


def table(headings: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(headings, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: list[str]) -> str:
        figures = (cell.rjust(width) for cell, width in zip(cells[1:], widths[1:]))
        return f"| {cells[0].ljust(widths[0])} | {' | '.join(figures)} |"

    return "\n".join(map(line, [headings, rule, *rows]))


def with_range(spread: Spread, spec: str, unit: float = 1) -> str:
    median, least, most = (
        format(figure / unit, spec) for figure in (spread.median, spread.least, spread.most)
    )
    return f"{median} ({least}-{most})"


def ranges(result: Result, figure: str, spec: str, unit: float = 1) -> list[str]:
    return [with_range(side[figure], spec, unit) for side in result.servers.values()]


def medians(result: Result, figure: str, spec: str, unit: float = 1) -> list[str]:
    return [
        format(side[figure].median / unit, spec) if figure in side else ABSENT
        for side in result.servers.values()
    ]


def verdict_cells(verdict: Verdict | None) -> list[str]:
    if not verdict:
        return [ABSENT, ABSENT]
    return [str(verdict.target), "yes" if verdict.is_met else "NO"]


def ratio_cells(result: Result) -> list[str]:
    return [with_range(result.ratio, ".2f"), *verdict_cells(result.verdicts.get("ratio"))]


def paired_table(results: list[Result], columns: dict[str, tuple[str, str, float]]) -> str:
    """Each cell has the medians of both sides. A column is (figure, format spec, divisor)."""
    return table(["load", *columns], [
        [result.title, *(" / ".join(medians(result, *column)) for column in columns.values())]
        for result in results
    ])

"""What the page opens with: for each paper, how well its model fits the simulation."""

import statistics
from collections.abc import Iterator

from report.figures import (
    SIMULATED, Figure, Finding, KeyFigure, Section, show_count, show_list, show_percent,
)

# The sources that are a paper's model in its preferred form.
MODELS = ("model", "model (8)")


def gaps(figure: Figure) -> Iterator[float]:
    """The model's relative error, at each point that was also simulated."""
    simulated = {each.name: each.known() for each in figure.series if each.source == SIMULATED}
    for series in figure.series:
        for at, value in series.known().items() if series.source.label in MODELS else ():
            if seen := simulated.get(series.name, {}).get(at):
                yield abs(value / seen - 1)


def finding(sections: list[Section], origins: list[str]) -> Finding:
    errors = [gap for section in sections for part in section.parts if isinstance(part, Figure)
              for gap in gaps(part)]
    summary = (f"{show_count(len(sections), 'experiment')}, in which the model is compared with "
               f"simulation at {show_count(len(errors), 'point')}.")
    if warned := [section.title.partition(":")[0] for section in sections if section.warnings]:
        summary += f" See the warnings under {show_list(warned, len(warned))}."
    figures = [
        KeyFigure(show_percent(statistics.median(errors)), "the model's median relative error"),
        KeyFigure(show_percent(statistics.quantiles(errors, n=10, method="inclusive")[-1]),
                  "its largest error, but for the worst tenth of the points")]
    # An experiment on live servers has a finding of its own.
    figures += [section.finding.figures[0] for section in sections if section.finding]
    return Finding(summary, figures, origins)

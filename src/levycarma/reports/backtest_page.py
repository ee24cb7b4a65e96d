"""This module writes the scores, figures and page of a backtest, as `levycarma verify` leaves them."""

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.files import PathLike, atomic_folder, write_records, write_text
from levycarma.forecasting.backtest import MODELS, Backtest
from levycarma.plots.hindcast import pit_histograms, skill, track_record
from levycarma.plots.style import save_both
from levycarma.reports.cells import score, scores_by_key, with_error
from levycarma.reports.page import banner, bullets, document, image, prose, text
from levycarma.reports.table import Table, marked


def _score_table(result: Backtest) -> Table:
    """Tabulate the RMSE, CRPS and coverage of the model and of its baselines at a few leads."""
    value = scores_by_key(result.scores)
    longest = result.trial.leads
    leads = sorted({min(lead, longest) for lead in (1, 5, 10, longest)})
    metrics = ("rmse", "crps", "coverage90")
    rows = [
        [name, lead, model, *(score(metric, value.get((model, name, lead, metric))) for metric in metrics)]
        for name in result.series.names
        for lead in leads
        for model in MODELS
    ]
    columns = ["variable", "lead", "forecast", "RMSE", "CRPS", "90% coverage"]
    return Table("scores", "Scores by lead; smaller errors are better.", columns, rows, result.series.simulated)


def _method(result: Backtest) -> str:
    """Return the section that says how the backtest was run."""
    series, origins = result.series, result.trial.origins
    first, last = map(text, series.clock.labels(np.sort(result.trial.times[origins])[[0, -1]]))
    step = f"{series.step:.3g} {text(series.clock.name)}" + ("" if series.step == 1 else "s")
    return prose(
        f"## Method\n\nThe {result.model.fit.name} forecast from {len(origins)} origins, {first} to {last}, and was"
        f" fitted to earlier data alone. A lead counts rows, {'of' if series.regular else 'typically'} {step} each."
        " **Climatology** adds a past anomaly to the fitted mean. **Persistence** keeps the last anomaly, and adds"
        " a past change over as many rows."
    ) + bullets(map(text, result.notes))


def write_backtest(folder: PathLike, result: Backtest) -> None:
    """Write scores.csv, the figures and report.html. A failure leaves the folder as it was."""
    series, simulated = result.series, result.series.simulated
    unit = series.clock.name if series.regular and series.step == 1 else "row"

    coverages = [[one.where.removeprefix("for "), *with_error(one.share, one.se)] for one in result.coverages]
    with atomic_folder(folder) as scratch:
        marks = {"data": "simulated"} if simulated else {}
        write_records(scratch / "scores.csv", [row | marks for row in result.scores])

        def picture(name: str, figure: Figure, caption: str) -> str:
            save_both(figure, scratch / "figures" / name, simulated)
            return image(scratch / "figures" / f"{name}.png", marked(caption, simulated))

        parts = [
            prose(f"# Backtest of {text(', '.join(series.names))}"),
            banner("Simulated data.") if simulated else "",
            prose("## Findings"),
            bullets([f"**{text(result.verdict)}**", text(result.skill)]),
            picture(
                "record",
                track_record(series, result.trial, result.bands),
                "Forecasts at the longest lead, and what came.",
            ),
            Table(
                "coverage",
                "Coverage of 90% intervals.",
                ["variable and leads", "coverage", "s.e."],
                coverages,
                simulated,
            ).html(),
            prose("## Scores"),
            picture("skill", skill(result.scores, series.names, "model", unit), "Error, skill and coverage by lead."),
            picture(
                "pit",
                pit_histograms(result.hindcasts, series.names, "model"),
                "Where values fall in their forecast distributions. Flat is calibrated; high ends mean too narrow.",
            ),
            _score_table(result).html(),
            _method(result),
        ]
        write_text(scratch / "report.html", document("".join(parts), result.model.fit.metadata.provenance))

"""Everything that `levycarma verify` writes."""

from pathlib import Path

import numpy as np

from levycarma.base.files import PathLike, atomic_folder, write_records, write_text
from levycarma.forecasting.backtest import MODELS, Backtest
from levycarma.plots.hindcast import pit_histograms, skill, track_record
from levycarma.plots.style import save_both
from levycarma.reports.cells import score, with_error
from levycarma.reports.page import banner, bullets, document, image, prose, text
from levycarma.reports.table import Table


def _score_table(result: Backtest) -> Table:
    value = {(row["model"], row["variable"], row["lead"], row["metric"]): row["value"] for row in result.scores}
    leads = sorted({lead for lead in (1, 5, 10, result.trial.leads) if lead <= result.trial.leads})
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
    series, origins = result.series, result.trial.origins
    first, last = map(text, series.clock.labels(np.sort(result.trial.times[origins])[[0, -1]]))
    step = f"{series.step:.3g} {text(series.clock.name)}" + "s" * (series.step != 1)
    return prose(
        f"## Method\n\nThe {result.model.fit.name} forecast from {len(origins)} origins, {first} to {last}, and was"
        f" fitted to earlier data alone. A lead counts rows, {'of' if series.regular else 'typically'} {step} each."
        " **Climatology** adds a past anomaly to the fitted mean. **Persistence** keeps the last anomaly, and adds"
        " a past change over as many rows."
    ) + bullets([text(note) for note in result.notes])


def write_backtest(folder: PathLike, result: Backtest) -> None:
    series, label = result.series, " Simulated data." * result.series.simulated
    unit = series.clock.name if series.regular and series.step == 1 else "row"
    figures = {
        "record": (
            track_record(series, result.trial, result.bands),
            "Forecasts at the longest lead, and what came.",
        ),
        "skill": (skill(result.scores, series.names, "model", unit), "Error, skill and coverage by lead."),
        "pit": (
            pit_histograms(result.hindcasts, series.names, "model"),
            "Where values fall in their forecast distributions. Flat is calibrated; high ends mean too narrow.",
        ),
    }
    coverages = [[one.where.removeprefix("for "), *with_error(one.share, one.se)] for one in result.coverages]
    with atomic_folder(folder) as scratch:
        marks = {"data": "simulated"} if series.simulated else {}
        write_records(scratch / "scores.csv", [row | marks for row in result.scores])
        pictures = []
        for name, (figure, caption) in figures.items():
            save_both(figure, scratch / "figures" / name, series.simulated)
            pictures.append(image(Path(scratch, "figures", f"{name}.png"), caption + label))
        parts = [
            prose(f"# Backtest of {text(', '.join(series.names))}"),
            banner("Simulated data.") * series.simulated,
            prose("## Findings"),
            bullets([f"**{text(result.verdict)}**", text(result.skill)]),
            pictures[0],
            Table(
                "coverage",
                "Coverage of 90% intervals.",
                ["variable and leads", "coverage", "s.e."],
                coverages,
                series.simulated,
            ).html(),
            prose("## Scores"),
            *pictures[1:],
            _score_table(result).html(),
            _method(result),
        ]
        write_text(scratch / "report.html", document("".join(parts)))

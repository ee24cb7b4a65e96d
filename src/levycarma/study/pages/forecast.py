"""The finding and the section of a report on sudden warmings.

The sections of a report on the hindcast.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from levycarma.base.files import read_json
from levycarma.reports.cells import measured, number, score
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, prose, read_records, text
from levycarma.reports.table import Table
from levycarma.study.warmings import GAP, HORIZONS, RETURN
from levycarma.study.winters import BLOCKS, MODELS

_DEFINITION = f"""
### Sudden warmings

A warming begins when the wind turns easterly between November and March (May and September in the south) after {GAP}
westerly days. It is a final warming, and does not count, unless westerlies return for {RETURN} days in a row by the end
of April (October). This is Charlton and Polvani's definition, made for 60°N and 10 hPa.

A forecast is the share of members that turn easterly, times the share of such reversals at that time of year that were
not final in the fitted years. Brier skill is over those years' base rate, and its intervals resample whole winters.
"""


def _skill(row: dict[str, Any]) -> str:
    interval = f"{row['low']:.2f} to {row['high']:.2f}" if _has_interval(row) else "too few winters for an interval"
    return f"{row['skill']:.2f} within {row['within']} days ({interval})".replace("-", "−")


def _has_interval(row: dict[str, Any]) -> bool:
    return isinstance(row["low"], int | float) and math.isfinite(row["low"])


def _verdict(rows: list[dict[str, Any]]) -> str:
    shown = [str(row["within"]) for row in rows if _has_interval(row) and row["low"] > 0]
    doubt = f"; only the {shown[0]}-day interval excludes zero" if shown else ", so skill is not established"
    return " and ".join(map(_skill, rows)) + doubt * (len(shown) < len(rows)) + "."


@dataclass(frozen=True)
class WarmingsPage:
    page: ModelPage

    def _rows(self, name: str, model: str | None = None) -> list[dict[str, Any]]:
        path = self.page.folder / f"{name}.csv"
        return [row for row in (read_records(path) if path.exists() else []) if model in (None, row.get("model"))]

    def findings(self, chosen: str) -> list[str]:
        parts = [
            f"{where}, with {number(rows[0]['episodes'])} of them, the {rows[0]['model']} model's Brier skill is"
            f" {_verdict(rows)}"
            for where, rows in (
                ("In the test period", self._rows("forecast/warmings", chosen)),
                ("In all winters, left out in blocks", self._rows("warmings/skill", MODELS[-1])),
            )
            if rows
        ]
        return [" ".join(["**Sudden warmings.**", *parts])] if parts else []

    def _table(self, name: str, caption: str, folded: bool = False) -> str:
        return Table.of_records(name, caption, self._rows(name), self.page.fit.simulated).html(folded)

    def _test_period(self) -> str:
        if not self._rows("forecast/warmings"):
            return prose("The test period has no warming to score.")
        caption = "Warmings in the test period, by models fitted to the years before it."
        return self._table("forecast/warmings", caption) + self.page.figure(
            "../forecast/reliability", "Reliability in the test period; a point grows with its number of forecasts."
        )

    def _all_winters(self) -> str:
        if not (path := self.page.folder / "warmings" / "summary.json").exists():
            return ""
        if reason := read_json(path)["not_scored"]:
            return prose(text(reason))
        return (
            self._table(
                "warmings/skill",
                f"Warmings in all winters. Each of {BLOCKS} blocks is forecast by models, a season and a base rate"
                " fitted to the other blocks, which include later years.",
            )
            + self.page.figure(
                "../warmings/cases",
                "The warmings with the strongest easterlies, forecast by models fitted without their blocks. Above,"
                f" the {MODELS[-1]} model's median and 90% interval; below, the chance given on each day.",
            )
            + self._table(
                "warmings/events",
                f"Every warming, and the chance of one within {HORIZONS[0]} days as given before it; n/a where no"
                " forecast was due.",
                folded=True,
            )
        )

    def section(self) -> str:
        winters = self._all_winters()
        return prose(_DEFINITION) + self._test_period() + winters if winters or self._rows("forecast/warmings") else ""


_MODELS = {
    "climatology": "the season's mean and spread alone",
    "persistence": "each anomaly decays by itself, an AR(1)",
    "paper": "the paper's VAR with NIG shocks, here with a log-Fourier variance",
    "exact": "the continuous-time model that BIC selects on the training years",
    "weighted": "the VAR fitted with weights from the seasonal variance",
    "clustering": "weighted, with volatility clustering (GARCH)",
    "seasonal": "weighted, with coefficients that follow the season",
    "combined": "weighted, with both extensions",
    "continuous": "a continuous-time model with volatility clustering and, data allowing, seasonal dynamics",
}


def _to(last_digit: float, value: float | None) -> float | None:
    return None if value is None else measured(value, 10 * last_digit)


@dataclass(frozen=True)
class ForecastPage:
    page: ModelPage

    def _rows(self, name: str, **wanted: Any) -> list[dict[str, Any]]:
        path: Path = self.page.folder / "forecast" / f"{name}.csv"
        rows = read_records(path) if path.exists() else []
        return [row for row in rows if all(row[key] == value for key, value in wanted.items())]

    @property
    def _choice(self) -> dict[str, Any]:
        return self._rows("choice", chosen=True)[0]

    def _horizon(self, rows: list[dict[str, Any]], variable: str) -> str:
        rows = [row for row in rows if row["variable"] == variable]
        first = next((row["lead"] for row in rows if not (row["high"] or 0) < 0), None)
        if first == 1:
            return (
                f"is absent for {text(variable)} at every lead"
                if all(not (r["high"] or 0) < 0 for r in rows)
                else f"is absent for {text(variable)} at lead 1"
            )
        return f"lasts for {text(variable)} " + (
            f"through all {len(rows)} leads" if first is None else f"to lead {first - 1}, and is not shown at {first}"
        )

    def _calibration(self, model: str) -> str:
        rows = [row for row in self._rows("scores", model=model) if row["lead"] in (1, 5, 10, 30)]
        ranges = []
        for metric, when in (
            ("coverage90", "overall"),
            ("coverage90_winter", "in winter"),
            ("coverage90_summer", "in summer"),
        ):
            if values := [row["value"] for row in rows if row["metric"] == metric]:
                ranges.append(f"{min(values):.1%} to {max(values):.1%} {when}")
        longest = max((row["lead"] for row in rows), default=1)
        return f"At leads up to {longest} its 90% intervals cover {', '.join(ranges)}."

    def _swing(self) -> list[str]:
        """The correlation that constant dynamics miss most, if it is beyond chance."""
        rows = [
            row for row in self._rows("swing") if not row["constant_low"] <= row["observed"] <= row["constant_high"]
        ]
        if len(rows) < len(self._rows("swing")) / 4 or not rows:
            return []
        row = max(rows, key=lambda row: abs(row["observed"] - row["constant"]))
        inside = row["extended_low"] <= row["observed"] <= row["extended_high"]
        return [
            f"**The slow swing.** The largest miss of constant dynamics is the correlation of {text(row['later'])}"
            f" with {text(row['earlier'])} {row['lag']} steps before: {row['constant']:.2f} against"
            f" {row['observed']:.2f} in the data. The continuous model gives {row['extended']:.2f}, and the data are"
            f" {'within' if inside else 'outside'} the range of its simulations."
        ]

    def _both_kinds_of_time(self) -> list[str]:
        """Compare the two models with every extension. Their difference has no interval of its own."""
        gains = {row["model"]: row for row in self._rows("differences", reference="paper", variable="all")}
        if not {"continuous", "combined"} <= gains.keys():
            return []
        one, other = gains["continuous"], gains["combined"]
        tie = other["low"] < one["difference"] < other["high"] and one["low"] < other["difference"] < one["high"]
        return [
            f"Continuous and discrete time {'tie' if tie else 'differ'}: with the same extensions they gain"
            f" {one['difference']:.2f} and {other['difference']:.2f}, and"
            f" {'each lies within' if tie else 'one lies outside'} the other's 95% interval."
        ]

    def findings(self) -> list[str]:
        """Return the headline of the hindcast, and then its details."""
        choice = self._choice
        model, unit = choice["model"], self.page.series.clock.name
        lead = (
            f"**Forecasts of {text(choice['test_from'])} to {text(choice['test_to'])}.** The earlier data choose the"
            f" model called *{model}*: {_MODELS[model]}."
        )
        for gain in self._rows("differences", model=model, reference="paper", variable="all"):
            verdict = "gains" if gain["low"] > 0 else "shows no clear gain:"
            lead += (
                f" It {verdict} {gain['difference']:.3f} nats a {unit} in log score over the paper's model (95%"
                f" interval {gain['low']:.3f} to {gain['high']:.3f})."
            )
        found = [" ".join([lead, *self._both_kinds_of_time()])]
        if rows := self._rows("differences", model=model, reference="climatology", metric="crps"):
            horizons = (self._horizon(rows, name) for name in dict.fromkeys(row["variable"] for row in rows))
            found.append(f"**Skill over climatology** {'; it '.join(horizons)}.")
        found.append(f"**Calibration.** {self._calibration(model)}")
        return found + self._swing() + WarmingsPage(self.page).findings(model)

    def _score_tables(self) -> str:
        value = {
            (row["model"], row["variable"], row["lead"], row["metric"]): row["value"] for row in self._rows("scores")
        }
        gains = {row["model"]: row for row in self._rows("differences", reference="paper", variable="all")}
        models, simulated = self._rows("choice"), self.page.fit.simulated
        overall = [
            [
                m["model"],
                _to(0.001, m["training_score"]),
                _to(0.001, value.get((m["model"], "all", 1, "log_score"))),
                *(_to(0.001, gains.get(m["model"], {}).get(key)) for key in ("difference", "low", "high")),
            ]
            for m in models
        ]
        variables = list(dict.fromkeys(key[1] for key in value if key[3] == "crps"))
        metrics = ("rmse", "crps", "coverage90", "coverage90_winter", "coverage90_summer")
        rows = [
            [
                m["model"],
                name,
                lead,
                *(score(metric, value.get((m["model"], name, lead, metric))) for metric in metrics),
            ]
            for m in models
            for name in variables
            for lead in (1, 5, 10, 15, 30)
            if (m["model"], name, lead, "crps") in value
        ]
        columns = ["model", "variable", "lead", "RMSE", "CRPS", "90% coverage", "in winter", "in summer"]
        caption = (
            "One-step log score, summed over the variables; larger is better. The training score is penalised as BIC"
            " is, and makes the choice."
        )
        return (
            Table(
                "log",
                caption,
                ["model", "training score", "test score", "gain over paper", "95% low", "95% high"],
                overall,
                simulated,
            ).html()
            + Table(
                "chosen",
                "The chosen model and the continuous-time one, by lead. Winter is November to March and summer May to"
                " September, in the north.",
                columns,
                [row for row in rows if row[0] in (self._choice["model"], "continuous")],
                simulated,
            ).html()
            + Table("leads", "Every model by lead.", columns, rows, simulated).html(folded=True)
        )

    def section(self) -> str:
        figure = self.page.figure
        html = (
            prose(
                "## Forecasts out of sample\n\nEvery model, its season included, is fitted on the data before"
                f" {text(self._choice['test_from'])}, and then forecasts from each later step. Ensembles include the"
                " error of the parameters, except the two baselines'. Intervals of scores come from a block bootstrap."
            )
            + bullets([f"**{row['model']}**: {_MODELS[row['model']]}." for row in self._rows("choice")])
            + self._score_tables()
            + figure(
                "../forecast/skill",
                "Error, skill and coverage by lead. The continuous ranked probability score (CRPS) judges the whole"
                " forecast distribution.",
            )
            + figure(
                "../forecast/pit",
                "Where observations fall in their forecast distributions (PIT). Flat is calibrated; a hump means too"
                " wide.",
            )
            + figure(
                "../forecast/swing",
                "Correlations in the training data, and in series as long simulated from the models fitted to them."
                " Bands span 20 such series.",
            )
        )
        return html + WarmingsPage(self.page).section()

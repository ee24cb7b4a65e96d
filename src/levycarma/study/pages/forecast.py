"""This module writes a report's findings and sections on the hindcast and on sudden warmings."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from levycarma.base.files import read_json
from levycarma.reports.cells import measured, number, score, scores_by_key
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, prose, read_records, text
from levycarma.reports.table import Record, Table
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
_COVERAGES = {"coverage90": "overall", "coverage90_winter": "in winter", "coverage90_summer": "in summer"}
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


def _records(folder: Path, name: str, **wanted: Any) -> list[Record]:
    """Read the rows of a table that have the `wanted` values; none if it was not written."""
    path = folder / f"{name}.csv"
    return read_records(path, **wanted) if path.exists() else []


def gains_over_paper(forecasts: Path) -> dict[str, Record]:
    """Return each model's gain in log score over the paper's, from the hindcast's folder."""
    return {row["model"]: row for row in _records(forecasts, "differences", reference="paper", variable="all")}


def _skill(row: Record) -> str:
    interval = "{low:.2f} to {high:.2f}".format(**row) if _has_interval(row) else "too few winters for an interval"
    return "{skill:.2f} within {within} days ({})".format(interval, **row).replace("-", "−")


def _has_interval(row: Record) -> bool:
    return isinstance(row["low"], int | float) and math.isfinite(row["low"])


def _verdict(rows: list[Record]) -> str:
    """Give the Brier skill at each horizon, and say so if an interval includes zero."""
    shown = [str(row["within"]) for row in rows if _has_interval(row) and row["low"] > 0]
    doubt = f"; only the {shown[0]}-day interval excludes zero" if shown else ", so skill is not established"
    return " and ".join(map(_skill, rows)) + (f"{doubt}." if len(shown) < len(rows) else ".")


@dataclass(frozen=True)
class WarmingsPage:
    """Makes the finding and the section on sudden warmings, from the tables in a page's folder."""

    page: ModelPage

    def _rows(self, name: str, **wanted: Any) -> list[Record]:
        return _records(self.page.folder, name, **wanted)

    def findings(self, chosen: str) -> list[str]:
        """Give the Brier skill in the test period and in all winters, where either was scored."""
        parts = [
            f"{where}, with {number(rows[0]['episodes'])} of them, the {rows[0]['model']} model's Brier skill is"
            f" {_verdict(rows)}"
            for where, rows in (
                ("In the test period", self._rows("forecast/warmings", model=chosen)),
                ("In all winters, left out in blocks", self._rows("warmings/skill", model=MODELS[-1])),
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
        """Return the results of leaving winters out, or the reason why there are none."""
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


def _log_score(value: float | None) -> float | None:
    """Round a log score to three decimals."""
    return None if value is None else measured(value, 0.01)


@dataclass(frozen=True)
class ForecastPage:
    """Makes the findings and the section on the hindcast, from the tables in a page's folder."""

    page: ModelPage

    def _rows(self, name: str, **wanted: Any) -> list[Record]:
        return _records(self.page.folder / "forecast", name, **wanted)

    @property
    def _choice(self) -> Record:
        return self._rows("choice", chosen=True)[0]

    def _horizon(self, rows: list[Record], variable: str) -> str:
        """Say up to which lead a variable's CRPS is significantly below climatology's."""
        better = {row["lead"]: (row["high"] or 0) < 0 for row in rows if row["variable"] == variable}
        first, name = next((lead for lead in better if not better[lead]), None), text(variable)
        if first is None:
            return f"lasts for {name} through all {len(better)} leads"
        if first == 1:
            return f"is absent for {name} at {'lead 1' if any(better.values()) else 'every lead'}"
        return f"lasts for {name} to lead {first - 1}, and is not shown at {first}"

    def _calibration(self, model: str) -> str:
        """Say how often a model's 90% intervals cover, overall and by season."""
        rows = [row for row in self._rows("scores", model=model) if row["lead"] in (1, 5, 10, 30)]
        ranges = []
        for metric, when in _COVERAGES.items():
            if values := [row["value"] for row in rows if row["metric"] == metric]:
                ranges.append(f"{min(values):.1%} to {max(values):.1%} {when}")
        longest = max((row["lead"] for row in rows), default=1)
        return f"At leads up to {longest} its 90% intervals cover {', '.join(ranges)}."

    def _swing(self) -> list[str]:
        """Name the correlation that constant dynamics miss most, if the miss is beyond chance."""
        rows = self._rows("swing")
        missed = [row for row in rows if not row["constant_low"] <= row["observed"] <= row["constant_high"]]
        if len(missed) < len(rows) / 4 or not missed:
            return []
        row = max(missed, key=lambda row: abs(row["observed"] - row["constant"]))
        side = "within" if row["extended_low"] <= row["observed"] <= row["extended_high"] else "outside"
        finding = (
            "**The slow swing.** The largest miss of constant dynamics is the correlation of {} with {} {lag} steps"
            " before: {constant:.2f} against {observed:.2f} in the data. The continuous model gives {extended:.2f}, and"
            " the data are {side} the range of its simulations."
        )
        return [finding.format(text(row["later"]), text(row["earlier"]), side=side, **row)]

    def _both_kinds_of_time(self) -> list[str]:
        """Compare the two models with every extension. Their difference has no interval of its own."""
        gains = gains_over_paper(self.page.folder / "forecast")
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
                " It {} {difference:.3f} nats a {} in log score over the paper's model (95% interval {low:.3f} to"
                " {high:.3f})."
            ).format(verdict, unit, **gain)
        found = [" ".join([lead, *self._both_kinds_of_time()])]
        if rows := self._rows("differences", model=model, reference="climatology", metric="crps"):
            horizons = (self._horizon(rows, name) for name in dict.fromkeys(row["variable"] for row in rows))
            found.append(f"**Skill over climatology** {'; it '.join(horizons)}.")
        found.append(f"**Calibration.** {self._calibration(model)}")
        return found + self._swing() + WarmingsPage(self.page).findings(model)

    def _score_tables(self) -> str:
        """Return the tables of log scores, and of errors and coverage by lead."""
        value = scores_by_key(self._rows("scores"))
        gains = gains_over_paper(self.page.folder / "forecast")
        trained = {row["model"]: row["training_score"] for row in self._rows("choice")}
        simulated = self.page.fit.simulated
        overall = [
            [
                model,
                _log_score(trained[model]),
                _log_score(value.get((model, "all", 1, "log_score"))),
                *(_log_score(gains.get(model, {}).get(key)) for key in ("difference", "low", "high")),
            ]
            for model in trained
        ]
        metrics = ("rmse", "crps", *_COVERAGES)
        variables = dict.fromkeys(key[1] for key in value)
        rows = [
            [*where, *(score(metric, value.get((*where, metric))) for metric in metrics)]
            for where in product(trained, variables, (1, 5, 10, 15, 30))
            if (*where, "crps") in value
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
        """Return the section on the hindcast, with that on warmings after it."""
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

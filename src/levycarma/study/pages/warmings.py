"""The finding and the section of a report on sudden warmings."""

import math
from dataclasses import dataclass
from typing import Any

from levycarma.base.files import read_json
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import prose, read_records, text
from levycarma.reports.table import Table, number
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
        return Table.of_records(name, caption, self._rows(name), self.page.model.simulated).html(folded)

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

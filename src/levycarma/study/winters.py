"""This module forecasts the warmings of every winter, by blocked cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.var import fit_autoregression
from levycarma.fitted.autoregression import Autoregression, complete_windows
from levycarma.fitted.views import as_regression
from levycarma.forecasting.hindcast import Record, Rolling
from levycarma.models.core.observation import Observation
from levycarma.study.hindcast_stages import REVERSION_HARMONICS, northern_months
from levycarma.study.warmings import HORIZONS, Vortex, skill_by_winters, winter_numbers

BLOCKS = 5
MODELS = ("paper", "combined")
NOTICES = (15, 10, 5)  # days before a central date
FAN_DAYS, FAN_LEVELS = 25, (0.05, 0.5, 0.95)
_FEWEST_WINTERS = 2 * BLOCKS
_FAN_MEMBERS = 2000
_ORIGINS_AT_ONCE = 100


class Forecaster:
    """Draws ensembles of the wind from any row of a series, by a recursion and a mean fitted elsewhere."""

    def __init__(self, recursion: Autoregression, mean: Array, series: Series, rng: np.random.Generator) -> None:
        """Filter the series about its `mean`, which runs `FAN_DAYS` past it."""
        self._rng, self._mean, self._wind = rng, mean, series.names.index("wind")
        seen = Observation(series.times, series.values - mean[: len(series.times)])
        self._rolling = Rolling(recursion.process(1.0), seen, max(FAN_DAYS, *HORIZONS), rng)

    def winds(self, origins: Array, members: int, days: int) -> Array:
        """Return the members' winds, (origins, members, days)."""
        mean = self._mean[origins[:, None] + np.arange(1, days + 1), self._wind]
        return self._rolling.members(origins, members, self._rng)[:, :, :days, self._wind] + mean[:, None]

    def reversal_chances(self, origins: Array, members: int) -> Array:
        """Return the share of members that turn easterly, (origins, horizons)."""
        chances = np.empty((len(origins), len(HORIZONS)))
        for first in range(0, len(origins), _ORIGINS_AT_ONCE):
            part = slice(first, first + _ORIGINS_AT_ONCE)
            easterly = self.winds(origins[part], members, max(HORIZONS)) < 0
            chances[part] = np.column_stack([easterly[..., :days].any(axis=2).mean(axis=1) for days in HORIZONS])
        return chances


def fit_without(series: Series, hidden: Array, p: int, seasons: Seasons) -> tuple[Array, dict[str, Autoregression]]:
    """Fit the seasonal mean, to `FAN_DAYS` past the series, and the `MODELS` to the rows that are not hidden."""
    rest = replace(series, values=np.where(hidden[:, None], np.nan, series.values))
    paper = fit_euler(rest, p, seasons)
    mean = paper.model.mean(series.times[0] + np.arange(len(hidden) + FAN_DAYS))
    combined = fit_autoregression(
        rest.times, rest.values - mean[: len(hidden)], p, seasons.variance(rest),
        weighted=True, clustering=True, cycles=seasons.reversion(rest, REVERSION_HARMONICS),
    )  # fmt: skip
    return mean, dict(zip(MODELS, (as_regression(paper), combined)))


@dataclass(frozen=True, eq=False)
class Winters:
    """Holds each model's `chances` of a warming, (rows, horizons), which are NaN where none is asked for.

    `fans` are the last model's quantiles of the wind, (levels, days), by origin.
    """

    series: Series
    vortex: Vortex
    chances: dict[str, Array]
    fans: dict[int, Array]

    def skill(self) -> list[Record]:
        """Return each model's Brier skill over the base rate, at each horizon."""
        winters, records = winter_numbers(self.vortex.months), []
        for i, horizon in enumerate(HORIZONS):
            reference = self.chances["climatology"][:, i]
            outcome = np.where(np.isnan(reference), np.nan, self.vortex.warms(horizon))
            records += [
                {"model": model, "within": horizon} | skill_by_winters(chances[:, i], reference, outcome, winters)
                for model, chances in self.chances.items()
                if np.nansum(outcome)
            ]
        return records

    def _lowest_wind(self, row: int) -> float:
        return float(np.nanmin(self.vortex.wind[row : row + HORIZONS[0]]))

    def strongest(self, count: int) -> list[int]:
        """Return the central rows of the warmings with the strongest easterlies, in time order."""
        forecast = [row for row in self.vortex.central_rows.tolist() if row - NOTICES[0] in self.fans]
        return sorted(sorted(forecast, key=self._lowest_wind)[:count])

    def events(self) -> list[Record]:
        """List each warming, with each model's chance of one within the shortest horizon some days before."""
        rows = self.vortex.central_rows
        return [
            {"date": date, "lowest_wind": self._lowest_wind(row)}
            | {
                f"{model}_{notice}_days_before": chances[row - notice, 0]
                for notice in NOTICES
                if notice <= HORIZONS[0]
                for model, chances in self.chances.items()
            }
            for row, date in zip(rows, self.series.clock.labels(self.series.times[rows]))
        ]


def leave_winters_out(series: Series, p: int, seasons: Seasons, southern: bool, members: int, seed: int) -> Winters:
    """Forecast each block of winters by models that are fitted to the other blocks.

    Blocks end in June, so four months part a scored day from the last fitted one before it.
    Raises `InputError` if the series does not allow it.
    """
    clock = series.clock
    if "wind" not in series.names or clock.origin is None or clock.name != "day" or not (series.gaps == 1).all():
        raise InputError("Warmings are defined for a daily wind with dates, which this series does not have.")
    vortex = Vortex(series.values[:, series.names.index("wind")], np.asarray(northern_months(series, southern)))
    asked = np.column_stack([np.isfinite(vortex.warms(horizon)) for horizon in HORIZONS])
    asked &= complete_windows(series.values, p - 1)[:, None]
    winters = winter_numbers(vortex.months)
    scored, events = np.unique(winters[asked.any(axis=1)]), vortex.central_rows
    warmed = len(np.unique(winters[asked[:, 0] & (vortex.warms(HORIZONS[0]) == 1)]))
    if len(scored) < _FEWEST_WINTERS or warmed < 2:
        raise InputError(
            f"Leaving winters out needs {_FEWEST_WINTERS} with westerlies, and warmings in two of them; this series has"
            f" {len(scored)}, and warmings in {warmed}."
        )
    chances = {model: np.full(asked.shape, np.nan) for model in ("climatology", *MODELS)}
    starts, fans = (events[:, None] - NOTICES).ravel(), {}
    for number, block in enumerate(np.array_split(scored, BLOCKS)):
        hidden = (winters >= block[0]) & (winters <= block[-1])
        origins, rest = np.flatnonzero(hidden & asked.any(axis=1)), vortex.without(hidden)
        rates, shares = np.stack([rest.climate(horizon, clock.year or 0) for horizon in HORIZONS], axis=-1)[:, origins]
        chances["climatology"][origins] = rates
        mean, recursions = fit_without(series, hidden, p, seasons)
        for model, recursion in recursions.items():
            forecaster = Forecaster(recursion, mean, series, np.random.default_rng([seed, number]))
            chances[model][origins] = shares * forecaster.reversal_chances(origins, members)
        for origin in starts[hidden[starts]]:
            winds = forecaster.winds(origin[None], _FAN_MEMBERS, FAN_DAYS)[0]
            fans[int(origin)] = np.quantile(winds, FAN_LEVELS, axis=0)
    return Winters(series, vortex, {model: np.where(asked, table, np.nan) for model, table in chances.items()}, fans)

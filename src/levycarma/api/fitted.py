"""The fitted model as users meet it: with names, dates and files.

Methods import the compiled modules and the readers when they need them, so that `load` is quick.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import paths_dataset
from levycarma.api.forecast import Forecast
from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.errors import plain_numerical_errors
from levycarma.base.files import PathLike
from levycarma.estimation.estimates import Estimates
from levycarma.forecasting.leads import USUAL_LEADS, leads_for
from levycarma.reports.summary import summary

if TYPE_CHECKING:
    import xarray as xr


class FittedModel(Estimates):
    """What `fit` and `load` return. Its fields are those of `model.json`."""

    @staticmethod
    def of(estimates: Estimates) -> "FittedModel":
        return FittedModel(**vars(estimates))

    def __repr__(self) -> str:
        return f"<FittedModel {self.name} of {', '.join(self.variables)}, by the {self.method} method>"

    def summary(self) -> str:
        return summary(self)

    def dataset(self, times: Array, paths: Array, dimension: str, **attributes: Any) -> "xr.Dataset":
        """Paths (paths, n, d) with the model's names, units and dates."""
        return paths_dataset(self, times, paths, dimension, **attributes)

    @plain_numerical_errors("simulation")
    def simulate(self, n: int | None = None, paths: int = 1, seed: Seed = None) -> "xr.Dataset":
        """New series like the fitted one: season, volatility and NIG drivers included.

        They are at the data's own times, or at `n` even steps from the first. The start is drawn from the
        stationary law; to go on from the last observation, use `forecast`.
        """
        return self.dataset(*self.simulated_values(n, paths, seed), "path", comment="Simulated data")

    def simulated_values(self, n: int | None, paths: int, seed: Seed) -> tuple[Array, Array]:
        """`simulate` as arrays: the times, and the values (paths, times, d)."""
        from levycarma.forecasting.simulation import at_times, on_the_grid

        if n is None and self.layout is not None:
            return self.times, at_times(self, self.times, paths, seed)
        n = len(self.times) if n is None else whole(n, "n")
        values = on_the_grid(self, n, paths, seed)
        return self.start + self.step * np.arange(n), values

    @plain_numerical_errors("forecast")
    def forecast(
        self, leads: int | ArrayLike = USUAL_LEADS, members: int = 1000, seed: Seed = None, *, data: Any = None
    ) -> Forecast:
        """An ensemble from the filtered state at the end of the fitted data, or of newer `data`.

        A whole number asks for every step up to it. Otherwise `leads` are times ahead in the model's
        unit, which for a model from the exact method may be any positive numbers. The default is 30
        steps, or 30 leads over a few memory times for irregular data.
        """
        from levycarma.data.tables.options import ReadOptions
        from levycarma.data.tables.reading import as_series
        from levycarma.forecasting.ensembles import ensemble, state_after

        state = self.state
        if data is not None:
            series = (
                as_series(data, ReadOptions(self.variables))
                .between()
                .on_clock(self.clock, self.step, self.var is not None)
            )
            state = state_after(self, series.times, series.values)
        times = leads_for(self, leads)
        return Forecast(self, state.time, times, *ensemble(self, state, times, members, seed))


def load(path: PathLike) -> FittedModel:
    """Read a `model.json`."""
    return FittedModel.load(path)

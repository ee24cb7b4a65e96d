"""The fitted model as users meet it: with names, dates and files.

Methods import the compiled modules and the readers when they need them, so that `load` is quick.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import paths_dataset
from levycarma.api.forecast import Forecast
from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.files import PathLike
from levycarma.estimation.estimates import Estimates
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

    def simulate(self, n: int | None = None, paths: int = 1, seed: Seed = None) -> "xr.Dataset":
        """New series like the fitted one, from its first date: season, volatility and NIG drivers included.

        `n` is by default the length of the data. The start is drawn from the stationary law; to go
        on from the last observation, use `forecast`.
        """
        from levycarma.estimation.sampling import sample_paths
        from levycarma.forecasting.ensembles import free_run

        n = round((self.state.time - self.start) / self.step) + 1 if n is None else whole(n, "n")
        values = (free_run if self.extension else sample_paths)(self, n, paths, seed)
        return self.dataset(self.start + self.step * np.arange(n), values, "path", comment="Simulated data")

    def forecast(
        self, leads: int | ArrayLike = 30, members: int = 1000, seed: Seed = None, *, data: Any = None
    ) -> Forecast:
        """An ensemble from the filtered state at the end of the fitted data, or of newer `data`.

        A whole number asks for every step up to it. Otherwise `leads` are times ahead in the model's
        unit, which for a model from the exact method may be any positive numbers.
        """
        from levycarma.data.tables.options import ReadOptions
        from levycarma.data.tables.reading import as_series
        from levycarma.forecasting.ensembles import checked_leads, ensemble, state_after

        state = self.state
        if data is not None:
            series = (
                as_series(data, ReadOptions(self.variables))
                .between()
                .on_clock(self.clock, self.step, self.var is not None)
            )
            state = state_after(self, series.times, series.values)
        times = checked_leads(leads, self.step)
        return Forecast(self, state.time, times, *ensemble(self, state, times, members, seed))


def load(path: PathLike) -> FittedModel:
    """Read a `model.json`."""
    return FittedModel.load(path)

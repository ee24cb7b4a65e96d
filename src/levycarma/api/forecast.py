"""A forecast as users meet it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import paths_dataset
from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.estimation.record.estimates import Estimates, Excerpt
from levycarma.forecasting.totals import leads_within, step_lengths

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """`values` is (members, leads, d) and `expected` (leads, d); `origin` and `leads` are in model time.

    `recent` has the data before the origin, for the fan chart.
    """

    model: Estimates
    origin: float
    leads: Array
    values: Array
    expected: Array
    recent: Excerpt | None = None

    def __repr__(self) -> str:
        return (
            f"<Forecast from {self.model.clock.labels(self.origin)[0]}: {len(self.values)} members, {len(self.leads)}"
            " leads>"
        )

    def _dataset(self, values: Array, dimension: str) -> "xr.Dataset":
        dataset = paths_dataset(self.model, self.origin + self.leads, values, dimension)
        if self.model.simulated:
            dataset.attrs["comment"] = "Simulated data"
        return dataset if "lead" in dataset else dataset.assign_coords(lead=(list(dataset.dims)[1], self.leads))

    @property
    def ensemble(self) -> "xr.Dataset":
        return self._dataset(self.values, "member")

    @property
    def mean(self) -> "xr.Dataset":
        """Computed from the model, not from the members."""
        dataset = self._dataset(self.expected[None], "member")
        return dataset.isel({next(iter(dataset.dims)): 0}, drop=True)

    def quantiles(self, levels: ArrayLike = LEVELS) -> "xr.Dataset":
        levels = np.atleast_1d(frozen(levels, "levels"))
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError("Quantile levels must lie between 0 and 1, such as 0.05.")
        dataset = self._dataset(np.quantile(self.values, levels, axis=0), "quantile")
        return dataset.assign_coords({next(iter(dataset.dims)): levels})

    def _column(self, variable: str | None) -> Array:
        if variable not in self.model.variables:
            raise InputError(f"The model has no variable {variable!r}. It has: {some(self.model.variables, 20)}.")
        return self.values[:, :, self.model.variables.index(variable)]

    def probability(self, variable: str, below: float = np.inf, above: float = -np.inf, ever: bool = False) -> Any:
        """The chance that a variable is below and above these at each lead; with `ever`, at any lead so far."""
        column = self._column(variable)
        inside = (column < below) & (column > above)
        chances = (np.logical_or.accumulate(inside, axis=1) if ever else inside).mean(axis=0)
        return self.mean[variable].copy(data=chances).assign_attrs(units="1").rename("probability")

    def total(
        self,
        variable: str | None = None,
        start: Any = None,
        end: Any = None,
        *,
        how: str = "sum",
        below: float | None = None,
        above: float | None = None,
    ) -> "xr.DataArray":
        """Each member's "sum" or "mean" of a variable from `start` to `end`, by default over the whole forecast.

        With `below` or `above` it is of the shortfall or the excess, and the sum is then in degree days. The result's
        `mean`, `std` and `quantile` describe the distribution.
        """
        import xarray as xr

        from levycarma.forecasting.stored_schema import schema_of

        if how not in ("sum", "mean") or not (below is None or above is None):
            raise InputError("how must be 'sum' or 'mean', with at most one of below and above.")
        if variable is None and len(self.model.variables) == 1:
            variable = self.model.variables[0]
        schema = schema_of(self.model)
        start, end = schema.bound(start, False), schema.bound(end, True)
        inside = leads_within(self.model, self.origin, self.leads, start, end)
        values, times = self._column(variable)[:, inside], self.origin + self.leads[inside]
        weights, name = np.ones(len(times)), f"{how} of {variable}"
        if (base := above if below is None else below) is not None:
            values = np.maximum((values - base) * (1 if below is None else -1), 0)
            weights = step_lengths(self.model, times, start, end)
            name += f" {'above' if below is None else 'below'} {base:g}"
        period = dict(zip(("start", "end"), self.model.clock.labels(times[[0, -1]])))
        totals = values @ weights / (weights.sum() if how == "mean" else 1)
        return xr.DataArray(totals, {"member": np.arange(len(totals))}, name=name, attrs=period)

    def plot(self, title: str = "") -> "Figure":
        """A fan chart."""
        from levycarma.plots.paths import fan_chart

        return fan_chart(self.model, self.origin, self.leads, self.values, self.expected, self.recent, title)

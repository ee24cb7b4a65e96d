"""This module defines what `FittedModel.forecast` returns: a `Forecast`, or `Forecasts` for several subjects.

They label and summarise the members that `forecasting.ensembles` has simulated.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import paths_dataset, simulated_label
from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.frames import as_pandas
from levycarma.fitted.fit import Fit, HoldsFit
from levycarma.fitted.subjects import Excerpt
from levycarma.forecasting.leads import leads_within, step_lengths

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """An ensemble of possible futures on the data's scale, as `FittedModel.forecast` returns it.

    Attributes
    ----------
    leads : ndarray
        The times ahead, in the model's time unit.
    origin : float
        The model time from which the forecast starts.
    values : ndarray, shape (members, leads, d)
        The members as a plain array. `ensemble` has them with names and dates.
    expected : ndarray, shape (leads, d)
        The mean as a plain array. `mean` has it with names and dates.
    model : FittedModel
        The model that made the forecast.
    recent : Excerpt or None
        The last data before the origin, which `plot` shows.
    """

    model: HoldsFit
    origin: float
    leads: Array
    values: Array
    expected: Array
    recent: Excerpt | None = None

    @property
    def _fit(self) -> Fit:
        return self.model.fit

    def __repr__(self) -> str:
        return (
            f"<Forecast from {self._fit.clock.labels(self.origin)[0]}: {len(self.values)} members, {len(self.leads)}"
            " leads>"
        )

    def _dataset(self, values: Array, dimension: str) -> "xr.Dataset":
        """Label values (`dimension`, leads, d) with names, dates and leads."""
        dataset = paths_dataset(self._fit, self.origin + self.leads, values, dimension, **simulated_label(self._fit))
        return dataset if "lead" in dataset else dataset.assign_coords(lead=(list(dataset.dims)[1], self.leads))

    @property
    def ensemble(self) -> "xr.Dataset":
        """Return the members as an xarray Dataset, with each variable by `member` and `time`."""
        return self._dataset(self.values, "member")

    @property
    def mean(self) -> "xr.Dataset":
        """Return each variable's expected value by `time`, as an xarray Dataset.

        It is computed from the model, not by averaging the members.
        """
        dataset = self._dataset(self.expected[None], "member")
        return dataset.isel({next(iter(dataset.dims)): 0}, drop=True)

    def quantiles(self, levels: ArrayLike = LEVELS) -> "xr.Dataset":
        """Compute quantiles of the members at each lead.

        Parameters
        ----------
        levels : array_like, default (0.05, 0.25, 0.5, 0.75, 0.95)
            Probabilities strictly between 0 and 1.

        Returns
        -------
        xarray.Dataset
            Each variable by `quantile` and `time`.
        """
        levels = np.atleast_1d(frozen(levels, "levels"))
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError("Quantile levels must lie between 0 and 1, such as 0.05.")
        dataset = self._dataset(np.quantile(self.values, levels, axis=0), "quantile")
        return dataset.assign_coords({next(iter(dataset.dims)): levels})

    def _column(self, variable: str | None) -> Array:
        """Return one variable's members, (members, leads)."""
        if variable not in self._fit.variables:
            raise InputError(f"The model has no variable {variable!r}. It has: {some(self._fit.variables, 20)}.")
        return self.values[:, :, self._fit.variables.index(variable)]

    def probability(
        self, variable: str, below: float = np.inf, above: float = -np.inf, ever: bool = False
    ) -> "xr.DataArray":
        """Compute the chance that a variable lies below a value, above one, or between two.

        Parameters
        ----------
        variable : str
            The variable's name.
        below, above : float, optional
            The thresholds. If both are given, both conditions must hold.
        ever : bool, default False
            Whether to count the members that meet the condition at any lead so far, and not only at this one.

        Returns
        -------
        xarray.DataArray
            The share of the members, by `time`.
        """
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
        """Compute each member's sum or mean of a variable over a period.

        Successive leads move together, so the spread of a total cannot be had from `quantiles`.

        Parameters
        ----------
        variable : str, optional
            The variable's name, which is needed if the model has several.
        start, end : str or date, optional
            The first and last date, by default those of the forecast. An end such as "2030-04" includes that whole
            month. The leads must cover the period evenly.
        how : {"sum", "mean"}, default "sum"
            Whether to add the values or to average them.
        below, above : float, optional
            Use the shortfall below this value, or the excess above it; give at most one. Each lead then counts by
            the days that it lasts (by time units, without dates), so that a sum of temperatures is in degree days.

        Returns
        -------
        xarray.DataArray
            One total for each `member`. Its `mean`, `std` and `quantile` describe the distribution.
        """
        import xarray as xr

        if how not in ("sum", "mean") or not (below is None or above is None):
            raise InputError("how must be 'sum' or 'mean', with at most one of below and above.")
        if variable is None and len(self._fit.variables) == 1:
            variable = self._fit.variables[0]
        schema = self._fit.schema
        start, end = schema.bound(start, False), schema.bound(end, True)
        inside = leads_within(self._fit, self.origin, self.leads, start, end)
        values, times = self._column(variable)[:, inside], self.origin + self.leads[inside]
        weights, name = np.ones(len(times)), f"{how} of {variable}"
        if (base := above if below is None else below) is not None:
            values = np.maximum((values - base) * (1 if below is None else -1), 0)
            weights = step_lengths(self._fit, times, start, end)
            name += f" {'above' if below is None else 'below'} {base:g}"
        period = dict(zip(("start", "end"), self._fit.clock.labels(times[[0, -1]])))
        totals = values @ weights / (weights.sum() if how == "mean" else 1)
        return xr.DataArray(totals, {"member": np.arange(len(totals))}, name=name, attrs=period)

    def plot(self, title: str = "") -> "Figure":
        """Draw a fan chart: the latest data, and the forecast with its 50% and 90% intervals.

        Parameters
        ----------
        title : str, optional
            A title for the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which a notebook shows and `savefig` writes.
        """
        from levycarma.plots.paths import fan_chart

        return fan_chart(self._fit, self.origin, self.leads, self.values, self.expected, self.recent, title)


class KeyedFiles(NamedTuple):
    """Names files of which only the rows with this value of the key column count."""

    files: list[Any]
    key: str
    value: str


class OnDemand(Mapping[str, Forecast]):
    """Maps names to forecasts. Each is put together from its number when it is first asked for."""

    def __init__(self, names: Sequence[str], make: Callable[[int], Forecast]) -> None:
        self._numbers, self._make = {name: i for i, name in enumerate(names)}, cache(make)

    def __getitem__(self, name: str) -> Forecast:
        return self._make(self._numbers[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Mapping[str, Forecast]):
    """The forecasts of a fit with `by`, as a mapping from each subject's name to its `Forecast`.

    Its own methods give the results of all subjects at once, lined up by `lead`.

    Attributes
    ----------
    key : str
        The column that tells the subjects apart, and the name of their dimension in results.
    parts : mapping of str to Forecast
        Each subject's forecast, which `forecasts[name]` gives too.
    """

    key: str
    parts: Mapping[str, Forecast]

    def __getitem__(self, name: object) -> Forecast:
        return self.parts[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __repr__(self) -> str:
        return f"<Forecasts of {len(self)} series by {self.key}>"

    def _joined(self, result: Callable[[Forecast], Any]) -> Any:
        """Take a result of each subject's forecast, and join them along the key."""
        import xarray as xr

        found = [result(part) for part in self.parts.values()]
        # Each has its own times, so they line up by lead.
        found = [one.swap_dims({one["lead"].dims[0]: "lead"}) if "lead" in one.coords else one for one in found]
        names = xr.DataArray(np.array(list(self.parts)), dims=self.key, name=self.key)
        return xr.concat(found, names, coords="different", compat="equals")

    @property
    def ensemble(self) -> "xr.Dataset":
        """Return `Forecast.ensemble` of all subjects in one Dataset."""
        return self._joined(lambda part: part.ensemble)

    @property
    def mean(self) -> "xr.Dataset":
        """Return `Forecast.mean` of all subjects in one Dataset."""
        return self._joined(lambda part: part.mean)

    def quantiles(self, *levels: Any) -> "xr.Dataset":
        """Return `Forecast.quantiles` of all subjects in one Dataset. The levels are given by position."""
        return self._joined(lambda part: part.quantiles(*levels))

    def probability(self, *arguments: Any, **keywords: Any) -> "xr.DataArray":
        """Return `Forecast.probability` of all subjects in one DataArray, for the same arguments."""
        return self._joined(lambda part: part.probability(*arguments, **keywords))

    def total(self, *arguments: Any, **keywords: Any) -> "xr.DataArray":
        """Return `Forecast.total` of all subjects in one DataArray, for the same arguments."""
        return self._joined(lambda part: part.total(*arguments, **keywords))

    def plot(self) -> "Figure":
        """Draw the first subject's fan chart, and return the figure. For another, use `forecasts[name].plot()`."""
        name, first = next(iter(self.parts.items()))
        return first.plot(f"{self.key} {name}")


def own_rows(fit: Fit, name: str, regressors: Any) -> Any:
    """Return a subject's regressors: its rows of a table that has the key column, or else what all subjects share."""
    if fit.metadata.key is None:
        return regressors
    key, regressors = fit.metadata.key, as_pandas(regressors)
    if isinstance(regressors, Mapping) and name in map(str, regressors):
        return next(own for other, own in regressors.items() if str(other) == name)
    if key in getattr(regressors, "columns", ()):
        return regressors[regressors[key].astype(str) == name].drop(columns=key)
    files = regressors if isinstance(regressors, list) else [regressors]
    return KeyedFiles(files, key, name) if all(isinstance(one, str | os.PathLike) for one in files) else regressors

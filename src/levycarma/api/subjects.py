"""Results of a pooled model, subject by subject."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from levycarma.api.forecast import Forecast
from levycarma.data.tables.frames import as_pandas
from levycarma.fitted.fit import Fit

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class KeyedFiles(NamedTuple):
    """Files of which only the rows with this value of the key column count."""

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
        import xarray as xr

        found = [result(part) for part in self.parts.values()]
        # Each has its own times, so they line up by lead.
        found = [one.swap_dims({one["lead"].dims[0]: "lead"}) if "lead" in one.coords else one for one in found]
        return xr.concat(
            found,
            xr.DataArray(np.array(list(self.parts)), dims=self.key, name=self.key),
            coords="different",
            compat="equals",
        )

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

"""The fitted model as users meet it: with names, dates and files.

Methods import the compiled modules, the readers and the plots when they need them, so that `load` is quick.
"""

import warnings
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import curve_dataset, paths_dataset, time_index
from levycarma.api.forecast import Forecast
from levycarma.api.subjects import Forecasts, OnDemand, own_rows, stacked
from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.errors import InputError, LevycarmaWarning, plain_numerical_errors
from levycarma.base.files import PathLike
from levycarma.data.series import Series
from levycarma.estimation.record.estimates import KNOWN_PARAMETERS, Estimates, Excerpt
from levycarma.estimation.record.subjects import drawn_models, subject_model
from levycarma.forecasting.leads import USUAL_LEADS, leads_for

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

    from levycarma.api.spectrum import Spectrum
    from levycarma.forecasting.smoothing import Smoothed


def _fields(model: Estimates) -> dict[str, Any]:
    return {one.name: getattr(model, one.name) for one in fields(Estimates)}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FittedModel(Estimates):
    """What `fit` and `load` return. Its fields are those of `model.json`, and `data`.

    `data` is the fitted series, on the fitted scale. A file does not keep it.
    """

    data: Series | None = field(default=None, metadata={"stored": False})

    @staticmethod
    def of(estimates: Estimates, data: Series | None = None) -> "FittedModel":
        """With the `data` that were fitted, the model can work out its own uncertainty."""
        excerpt = estimates.excerpt if data is None or estimates.panel else Excerpt.of(data, estimates.anomalies(data))
        return FittedModel(**_fields(replace(estimates, excerpt=excerpt)), data=data)

    def __repr__(self) -> str:
        return f"<FittedModel {self.name} of {', '.join(self.variables)}, by the {self.method} method>"

    def _repr_html_(self) -> str:
        from levycarma.reports.display import model_html

        return model_html(self.complete)

    @cached_property
    def complete(self) -> Estimates:
        """The estimates with their `uncertainty`, which is sampled on first use."""
        if self.uncertainty is not None or self.data is None:
            return Estimates(**_fields(self))
        from levycarma.stages.uncertainty import with_uncertainty

        return with_uncertainty(Estimates(**_fields(self)), self.data)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, atomically. The file forecasts with its uncertainty, without the data."""
        self.complete.save(path)

    def summary(self) -> str:
        """The estimates with their errors, and any notes and warnings, as text."""
        from levycarma.reports.summary import summary

        return summary(self.complete)

    @property
    def params(self) -> "pd.DataFrame":
        """`estimate`, `se` and a 95% interval from `low` to `high`, for each coefficient and what follows from them."""
        import pandas as pd

        from levycarma.api.row_names import RowNames
        from levycarma.estimation.derived.quantities import quantities

        table = pd.DataFrame(quantities(self.complete)).drop(columns="kind").set_index("name")
        return table.set_axis(RowNames.of(table.index))

    def draws(self, n: int, seed: Seed = None) -> list["FittedModel"]:
        """n models drawn from the parameters' uncertainty, each of which takes its own parameters as known.

        They come from a stored sample of up to 500 sets of dynamics, so a larger n repeats some.
        """

        self._warn_of_few_draws()
        return [
            replace(FittedModel.of(one), excerpt=self.excerpt)
            for one in drawn_models(self.complete, whole(n, "n"), seed)
        ]

    def _warn_of_few_draws(self) -> None:
        if (draws := self.complete.uncertainty) is not None and draws.warning:
            warnings.warn(draws.warning, LevycarmaWarning, stacklevel=3)

    def _series(self, data: Any, purpose: str, inputs: Any = None) -> Series:
        if data is not None:
            from levycarma.api.new_data import series_for

            return series_for(self, data, inputs)
        if self.data is None:
            raise InputError(f"A model file does not hold the data, which {purpose} needs. Give them as `data`.")
        return self.data

    def with_data(self, data: Any, *, inputs: Any = None) -> "FittedModel":
        """A loaded model with its data again, for `residuals`, `plot` and the like."""
        return replace(FittedModel.of(self.complete), data=self._series(data, "this", inputs))

    def subject(self, name: object) -> "FittedModel":
        """The model of one series of a fit with `by`: the common dynamics, and its own level and last state."""
        if self.panel is None:
            raise InputError("This model is of one series. For subjects, fit with `by`.")
        return self._subject(self.complete, str(name), self.data)

    @staticmethod
    def _subject(pooled: Estimates, name: str, data: Series | None) -> "FittedModel":
        assert pooled.panel is not None
        own = data.group(data.group_names.index(name)) if data is not None and name in data.group_names else None
        return replace(FittedModel.of(subject_model(pooled, pooled.panel.number(name))), data=own)

    def by_subject(self, series: Series | None = None, uncertainty: bool = False) -> dict[str, "FittedModel"]:
        """Each subject's model; or only those in a `series` on the model's clock and scale, each with its part."""
        assert self.panel is not None
        series = series or self.data
        names = series.group_names if series is not None else [one.name for one in self.panel.subjects]
        pooled = self.complete if uncertainty else Estimates(**_fields(self))
        return {name: self._subject(pooled, name, series) for name in names}

    def _warn_if_negative(self, ensembles: list[Array], what: str) -> None:
        from levycarma.stages.scales import NOTABLE_SHARE, negative_warning

        if not self.positive:
            return
        shares = np.max([(values < 0).mean(axis=(0, 1)) for values in ensembles], axis=0)
        if names := [
            name for name, share in zip(self.variables, shares) if name in self.positive and share > NOTABLE_SHARE
        ]:
            warnings.warn(negative_warning(names, f"some {what} values are"), LevycarmaWarning, stacklevel=4)

    @property
    def residuals(self) -> "pd.DataFrame":
        """One-step prediction errors over their s.d.: white, with unit variance, if the model is right."""
        import pandas as pd

        from levycarma.estimation.derived.residuals import standardised_residuals

        if self.data is None:
            raise InputError("A model file does not hold the data. Use `with_data(data).residuals`.")
        values = standardised_residuals(self, self.data)
        index = time_index(self, self.data.times)
        if self.panel is not None:
            names = np.repeat(self.data.group_names, np.diff(self.data.bounds))
            index = pd.MultiIndex.from_arrays([names, index], names=[self.panel.key, "time"])
        return pd.DataFrame(values, index, list(self.variables))

    def dataset(self, times: Array, paths: Array, dimension: str, **attributes: Any) -> "xr.Dataset":
        """Paths (paths, n, d) with the model's names, units and dates."""
        return paths_dataset(self, times, paths, dimension, **attributes)

    def simulate(
        self, n: int | None = None, paths: int = 1, seed: Seed = None, *, regressors: Any = None, inputs: Any = None
    ) -> "xr.Dataset":
        """New series like the fitted one, at the estimates: season, volatility and NIG drivers included.

        They are at the data's own times, or at `n` even steps from the first. They start in the stationary law, or at
        the first value if the memory is over a quarter of the data's length. To go on from the last observation, use
        `forecast`. `regressors` and `inputs` are by default the fitted ones. At the data's own times, their error bars
        add noise. Subjects follow each other along `row`.
        """
        from levycarma.api.inputs import Scenario

        if self.panel is None:
            values = self.simulated_values(n, paths, seed, regressors, inputs)
            return self.dataset(*values, "path", comment="Simulated data")
        rng, scenario = np.random.default_rng(seed), Scenario.of(self, inputs)
        parts = {
            name: one.simulate(
                n, paths, rng, regressors=own_rows(self, name, regressors), inputs=scenario.for_subject(name)
            )
            for name, one in self.by_subject().items()
        }
        return stacked(self.panel.key, parts)

    @plain_numerical_errors("simulation")
    def simulated_values(
        self, n: int | None, paths: int, seed: Seed, regressors: Any = None, inputs: Any = None
    ) -> tuple[Array, Array]:
        """`simulate` as arrays: the times, and the values (paths, times, d)."""
        from levycarma.api.inputs import Scenario
        from levycarma.api.new_data import regressors_for
        from levycarma.forecasting.simulation import at_times
        from levycarma.models.batches import generator

        times = self.times if n is None else self.start + self.step * np.arange(min(whole(n, "n"), 2**27))
        given = regressors_for(self, times, regressors, self.times, self.layout.regressors)
        given, rng = Scenario.of(self, inputs).columns(self, self.inputs, times, None, given), generator(seed)
        values = at_times(self, times, paths, rng)
        if given is not None:
            values += given @ self.seasonality.coefficients[:, -given.shape[1] :].T
        if n is None and self.layout.errors is not None:
            values += np.nan_to_num(self.layout.errors) * rng.standard_normal(values.shape)
        self._warn_if_negative([values], "simulated")
        return times, self.restored(values)

    @plain_numerical_errors("forecast")
    def forecast(
        self,
        leads: Any = USUAL_LEADS,
        members: int = 1000,
        seed: Seed = None,
        *,
        data: Any = None,
        uncertainty: bool = True,
        regressors: Any = None,
        inputs: Any = None,
    ) -> Any:
        """An ensemble from the filtered state at the end of the fitted data, or of newer `data`.

        A whole number asks for every step up to it. Otherwise `leads` are timedeltas, dates or times ahead in the
        model's unit; the euler method has whole steps only. The default is 30 steps, or 30 leads over a few
        memory times for irregular data. The members include the error of the mean and of the dynamics, unless
        `uncertainty` is false. A model with `regressors` needs their values at the leads, and one with `inputs` up to
        them. Forecasts leave out error bars, but include fitted measurement noise.
        The result is a `Forecast`; with subjects, `Forecasts`.
        """
        from levycarma.api.inputs import Scenario
        from levycarma.api.new_data import regressors_for, warn_of_unseen_phases
        from levycarma.data.inputs import of_subject
        from levycarma.estimation.derived.states import advanced
        from levycarma.forecasting.ensembles import forecast_each

        scenario = Scenario.of(self, inputs)
        series = None if data is None else self._series(data, "a forecast", scenario)
        model = self.complete if uncertainty else replace(Estimates(**_fields(self)), uncertainty=None)
        model = model if series is None else advanced(model, series)
        names = [one.name for one in model.panel.subjects] if model.panel else [""]
        origins = [state.time for state in model.last_states]
        counted = isinstance(leads, int)  # only dates depend on the origin
        times = [leads_for(self, leads)] * len(names) if counted else [leads_for(self, leads, one) for one in origins]
        given = []
        for name, origin, own in zip(names, origins, times):
            values = regressors_for(self, origin + own, own_rows(self, name, regressors))
            known = of_subject((series or self).inputs, name)
            given.append(scenario.for_subject(name).columns(self, known, origin + own, origin, values))
        warn_of_unseen_phases(self, np.concatenate([origin + own for origin, own in zip(origins, times)]))
        ensembles = forecast_each(model, times, members, seed, given)
        if uncertainty:
            self._warn_of_few_draws()
            if model.uncertainty is None and KNOWN_PARAMETERS not in self.notes:
                warnings.warn(
                    "This model holds no uncertainty, so its parameters are taken as known and the intervals are"
                    " too narrow at long leads. Fit it again, or at a lower order, to include it.",
                    LevycarmaWarning,
                    stacklevel=3,
                )
        self._warn_if_negative([one.values for one in ensembles], "forecast")
        pooled = Estimates(**_fields(self))

        def part(i: int) -> Forecast:
            one = self._subject(pooled, names[i], series or self.data) if self.panel else self
            later = series and series.group(i)
            recent = one.excerpt if later is None else Excerpt.of(later, one.anomalies(later))
            return Forecast(one, origins[i], times[i], *ensembles[i], recent)

        return Forecasts(self.panel.key, OnDemand(names, part)) if self.panel else part(0)

    def smooth(
        self,
        times: Any = None,
        data: Any = None,
        *,
        paths: int = 0,
        seed: Seed = None,
        regressors: Any = None,
        inputs: Any = None,
    ) -> "xr.Dataset":
        """The curve through the data, as `<variable>` and `<variable>_sd`, without measurement noise.

        `times` are dates or numbers, as the data give them, and by default the data's own, gaps included. `data` are
        by default the fitted ones. `paths` adds `<variable>_paths`, Gaussian draws of the whole curve. The error of
        the mean is included for the exact method; the dynamics are taken as known. Subjects follow each other
        along `row`.
        """
        from levycarma.api.inputs import Scenario

        if self.panel is None:
            return curve_dataset(self, **vars(self.curve(times, data, paths, seed, regressors, inputs).restored(self)))
        rng, scenario = np.random.default_rng(seed), Scenario.of(self, inputs)
        parts = self.by_subject(self._series(data, "smoothing", scenario)).items()
        curves = {
            name: one.smooth(
                times,
                paths=paths,
                seed=rng,
                regressors=own_rows(self, name, regressors),
                inputs=scenario.for_subject(name),
            )
            for name, one in parts
        }
        return stacked(self.panel.key, curves)

    @plain_numerical_errors("smoothing")
    def curve(self, times: Any, data: Any, paths: int, seed: Seed, regressors: Any, inputs: Any = None) -> "Smoothed":
        """`smooth` of one series as arrays, on the fitted scale."""
        from levycarma.api.inputs import Scenario
        from levycarma.api.new_data import model_times, regressors_for
        from levycarma.forecasting.smoothing import smooth

        series = self._series(data, "smoothing", scenario := Scenario.of(self, inputs))
        wanted = series.times if times is None else model_times(self, times)
        given = regressors_for(self, wanted, regressors, series.times, series.regressors)
        given = scenario.columns(self, series.inputs, wanted, series.times[-1], given)
        return smooth(self, series, wanted, given, paths, seed)

    @property
    def contributions(self) -> "xr.Dataset":
        """What each input adds to each variable's mean on the fitted scale, by `input` and fitted time."""
        from levycarma.api.responses import contributions

        if self.panel is not None:
            return stacked(self.panel.key, {name: one.contributions for name, one in self.by_subject().items()})
        return contributions(self)

    def step_response(self, times: ArrayLike | None = None) -> "xr.Dataset":
        """How each variable changes after an input rises by one unit and stays there, on the fitted scale.

        `times` are counted from the rise, and by default cover four of the longest memories. The result has
        `<variable>`, and a 95% band from `<variable>_low` to `<variable>_high`, by `input` and `lead`.
        """
        from levycarma.api.responses import step_response

        return step_response(self.complete, times)

    def spectrum(self, frequencies: ArrayLike | None = None) -> "Spectrum":
        """Each anomaly's one-sided spectrum with a 95% band, and the data's periodogram; `.plot()` draws them.

        `frequencies` are in cycles a time unit. See `Spectrum` for the variables.
        """
        from levycarma.api.spectrum import spectrum_of

        return spectrum_of(self.complete, self.data, frequencies)

    def plot(self) -> "Figure":
        """For each variable: the data under the fitted curve, the spectrum, and the residuals' correlations."""
        from levycarma.plots.overview import overview

        if self.data is None:
            raise InputError("A model file does not hold the data. Use `with_data(data).plot()`.")
        return overview(self.complete, self.data)

    def report(self, path: PathLike) -> None:
        """Write the report: one page if `path` ends in .html, and otherwise a folder as `levycarma fit` does."""
        from levycarma.reports.folder import write_folder, write_page

        if self.data is None:
            raise InputError("A model file does not hold the data. Use `with_data(data).report(path)`.")
        (write_page if str(path).lower().endswith((".html", ".htm")) else write_folder)(
            path, self.complete, self.data, "Python"
        )


def load(path: PathLike) -> FittedModel:
    """Read a `model.json` of any format version."""
    return FittedModel.load(path)

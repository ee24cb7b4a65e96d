"""This module defines `FittedModel`, which gives a `Fit` the methods that users call, and `load`.

The methods read their arguments, call `fitted` or `forecasting`, and label the results with names and dates. They
import the compiled modules, the readers and the plots when they need them, so that `load` is quick.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.api.datasets import (
    contributions,
    curves_dataset,
    simulation_dataset,
    stacked,
    time_index,
)
from levycarma.api.forecast import Forecast, Forecasts, OnDemand, own_rows
from levycarma.base.arrays import Array, Seed, whole
from levycarma.base.errors import InputError, LevycarmaWarning, plain_numerical_errors
from levycarma.base.files import PathLike
from levycarma.data.series import Series, distinct_name
from levycarma.fitted import model_file
from levycarma.fitted.diagnostics import CausalityTest
from levycarma.fitted.fit import KNOWN_PARAMETERS, Fit
from levycarma.fitted.views import ModelRecord
from levycarma.forecasting.leads import USUAL_LEADS, leads_for
from levycarma.models.batches import generator

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

    from levycarma.api.new_data import Scenario
    from levycarma.api.responses import ImpulseResponse
    from levycarma.api.spectrum import Spectrum
    from levycarma.forecasting.smoothing import Smoothed


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """A fitted model, as `fit` and `load` return it.

    The model is Y(t) = Λ(t) + X(t). Y is the data on the *fitted scale*, that is, after any `transform`. Λ is the
    mean, and the *anomaly* X is the process `mcarma`, with its shocks scaled by the volatility σ(t). *Model time* t
    counts the time units that `summary` states. The attributes, except `data`, are the keys of `model.json`.

    Attributes
    ----------
    variables, units : tuple of str
        The name and the unit of each of the d variables.
    method : {"exact", "euler"}
        How the model was fitted.
    observations : int
        The number of times that have any value.
    loglike : float
        The Gaussian log-likelihood; for the euler method, that of the complete lag windows.
    notes : tuple of str
        What the fit assumed or chose. Reasons for doubt are in `warnings`.
    simulated : bool
        Whether the data were marked as simulated, in which case tables and figures say so.
    mcarma : MCARMA
        The fitted dynamics.
    seasonality : callable
        The mean Λ at an array of model times, with shape (n, d).
    volatility : callable
        The volatility σ at an array of model times, with shape (n, d).
    drivers : tuple of NIG
        The law of each independent component of the driving process over one step, or the nearest NIG law to it.
    driver_laws : tuple of Driver
        The process that drives each component, in the family that `driver` chose. It has variance 1 per time unit.
    noise : Noise
        The covariance of the scaled residuals, and an NIG law with a goodness-of-fit test for each variable.
    start, step : float
        The first time and the spacing of the data, in model time.
    time : dict
        The origin, unit and calendar that tie model time to dates.
    state : State
        The `time`, `mean` and `covariance` of the filtered state at the last row, where forecasts start.
    transform : Transform or None
        The transform from the data's scale to the fitted one.
    integrated : bool
        Whether the level wanders, so that Aₚ is zero.
    exact : ExactFit or None
        For the exact method: the coefficients' standard `errors`, and the scores of all `orders` that were fitted.
    var, criteria, mixing : optional
        For the euler method: the vector autoregression, the criteria of its order, and the solutions for β.
    varying, extension : optional
        Any seasonal coefficients and volatility clustering, for the exact and the euler method respectively.
    panel : Panel or None
        For a fit with `by`: each subject's level and last state.
    inputs : tuple of Input
        The times and values of each input, which a forecast needs for their delayed effect.
    provenance : dict or None
        The `version` that made the fit, its `options`, and the SHA-256 of its `inputs`. Older files have none.
    data : Series or None
        The fitted series, on the fitted scale. A model file does not keep it; see `with_data`.
    uncertainty, layout, excerpt, reading, cautions, positive, bounds
        Records that forecasts and the model file need. See "The model file" in docs/api.md.
    wild_values, jump_estimates, causes, held, shared_level, first_state
        The records behind `outliers`, the drivers' rows in `params`, `causality`, `fixed`, `levels` and `initial`.
    """

    fit: Fit
    data: Series | None = None

    @cached_property
    def _record(self) -> ModelRecord:
        """Return the keys of the model file, each of which is made an attribute at the end of this module."""
        return ModelRecord.of(self.fit)

    if TYPE_CHECKING:  # a user's type checker cannot see those attributes

        def __getattr__(self, name: str) -> Any: ...

    def __repr__(self) -> str:
        return f"<FittedModel {self.name} of {', '.join(self.fit.variables)}, by the {self.fit.method} method>"

    def _repr_html_(self) -> str:
        from levycarma.reports.summary import model_html

        return model_html(self.with_draws)

    @cached_property
    def with_draws(self) -> Fit:
        """Return the fit with posterior draws as its `uncertainty`. They are sampled on first use."""
        if self.fit.uncertainty is not None or self.data is None:
            return self.fit
        from levycarma.estimation.fitting import with_uncertainty

        return with_uncertainty(self.fit, self.data)

    @cached_property
    def _causes(self) -> tuple[CausalityTest, ...]:
        """Return the tests of causality. Those that need refits are made on first use."""
        if self.data is None:
            return self.fit.diagnostics.causes
        from levycarma.estimation.exact.ratio_tests import with_ratio_tests

        return with_ratio_tests(self.fit, self.data).diagnostics.causes

    @property
    def finished(self) -> Fit:
        """Return the fit with all that is made on first use, as files and reports need it."""
        return replace(self.with_draws, diagnostics=replace(self.fit.diagnostics, causes=self._causes))

    @property
    def name(self) -> str:
        """Return the model's name with its orders, such as "MCARMA(2,1)" or "MCAR(4)"."""
        return self.fit.name

    @property
    def aic(self) -> float | None:
        """Return Akaike's information criterion, or None for the euler method.

        Smaller is better. It compares fits across orders and transforms, and leaves out any volatility clustering and
        seasonal coefficients.
        """
        return self.fit.exact.chosen.aic if self.fit.exact else None

    @property
    def bic(self) -> float | None:
        """Return the Bayesian information criterion, or None for the euler method. It compares fits as `aic` does."""
        return self.fit.exact.chosen.bic if self.fit.exact else None

    @property
    def noise_sd(self) -> Array:
        """Return the standard deviation of each variable's measurement noise; an empty array if none was fitted."""
        return self.fit.model.noise_sd

    @property
    def is_stationary(self) -> bool:
        """Return whether the anomalies revert to zero, so that the memory is finite.

        Like `rates`, `memory` and `stationary_sd`, this takes any seasonal coefficients at their averages.
        """
        return self.fit.model.is_stationary

    @property
    def rates(self) -> Array:
        """Return the complex rate λ of each mode e^(λt) of the dynamics, per time unit and slowest first."""
        return self.fit.model.rates

    @property
    def memory(self) -> float:
        """Return the time in which the slowest mode decays by a factor e, in the model's time unit."""
        return self.fit.model.memory

    @property
    def stationary_sd(self) -> Array:
        """Return the standard deviation of each variable about its mean, on the fitted scale.

        It holds where the volatility σ(t) is 1, leaves out measurement noise, and is infinite unless the model is
        stationary.
        """
        return self.fit.model.process.sizes[0] if self.is_stationary else np.full(len(self.fit.variables), np.inf)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the reasons to doubt the fit, as a tuple of messages."""
        return self.fit.warnings

    @property
    def outliers(self) -> "pd.DataFrame":
        """Return the wild readings and the steps in the level that the fit has found.

        The next value forgets a wild reading, and a step stays. A jump, which decays with the dynamics, is no outlier.
        With `robust=True`, the readings are set aside and the steps are terms of the mean.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its `time`, `variable`, `kind` ("reading" or "step") and `size` on the fitted scale.
            A fit with `by` has the key column first.
        """
        import pandas as pd

        columns = ["subject", "time", "variable", "kind", "size"]
        table = pd.DataFrame(map(vars, self.fit.diagnostics.wild_values), columns=columns).astype({"size": float})
        table["time"] = time_index(self.fit, table["time"].to_numpy(float))
        if (key := self.fit.metadata.key) is None:
            return table[columns[1:]]
        return table.rename(columns={"subject": distinct_name(key, columns[1:])})

    def save(self, path: PathLike) -> None:
        """Write the model to a JSON file that `load` reads.

        The file includes the uncertainty of the parameters, and forecasts without the data. It is written whole or
        not at all.

        Parameters
        ----------
        path : str or path
            The file to write, such as "model.json".
        """
        model_file.write(path, self.finished)

    def summary(self) -> str:
        """Describe the fit in a few lines of text.

        Returns
        -------
        str
            The estimates with their errors, and any notes and warnings, ready to print.
        """
        from levycarma.reports.summary import summary

        return summary(self.with_draws)

    @property
    def params(self) -> "pd.DataFrame":
        """Return a table of the coefficients, and of what follows from them, with their uncertainty.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity, such as "memory", "period" or "stationary s.d.". The columns are the `estimate`,
            its standard error `se`, and a 95% interval from `low` to `high`. Values are on the fitted scale and in
            the model's time unit.
        """
        import pandas as pd

        from levycarma.api.row_names import RowNames
        from levycarma.fitted.quantities import quantities

        table = pd.DataFrame(quantities(self.with_draws)).drop(columns="kind").set_index("name")
        return table.set_axis(RowNames.of(table.index))

    def draws(self, n: int, seed: Seed = None) -> list["FittedModel"]:
        """Draw models from the uncertainty of the parameters, to put an interval on any quantity.

        They come from a stored sample of up to 500 sets of dynamics, so a larger `n` repeats some.

        Parameters
        ----------
        n : int
            The number of models.
        seed : int or numpy.random.Generator, optional
            The source of random numbers.

        Returns
        -------
        list of FittedModel
            Models without data, each of which takes its own parameters as known.
        """
        self._warn_of_few_draws()
        return list(map(FittedModel, self.with_draws.draw(whole(n, "n"), generator(seed))))

    def _warn_of_few_draws(self) -> None:
        if (draws := self.with_draws.uncertainty) is not None and draws.warning:
            warnings.warn(draws.warning, LevycarmaWarning, stacklevel=3)

    def _series(self, data: Any, purpose: str, inputs: Any = None) -> Series:
        """Return `data` read as the fitted ones were, or else the model's own, which `purpose` needs."""
        if data is not None:
            from levycarma.api.new_data import series_for

            return series_for(self.fit, data, inputs)
        if self.data is None:
            raise InputError(f"A model file does not hold the data, which {purpose} needs. Give them as `data`.")
        return self.data

    def _own_data(self, call: str) -> Series:
        """Return the data that the model holds, or say how to make this `call` on a loaded model."""
        if self.data is None:
            raise InputError(f"A model file does not hold the data. Use `with_data(data).{call}`.")
        return self.data

    def with_data(self, data: Any, *, inputs: Any = None) -> "FittedModel":
        """Attach data to a loaded model, for `residuals`, `plot`, `report` and the like.

        Nothing is fitted again, and forecasts still start where the fit ended; for newer data, use `forecast(data=…)`.

        Parameters
        ----------
        data : data frame, array, path or list of paths
            The observations, which are read as the fitted ones were.
        inputs : dict, data frame or path, optional
            The values of the model's inputs after the fitted data, if `data` goes further and does not hold them.

        Returns
        -------
        FittedModel
            A copy of the model that holds these data.
        """
        return FittedModel(self.finished, self._series(data, "this", inputs))

    def subject(self, name: object) -> "FittedModel":
        """Return the model of one subject of a fit with `by`.

        Parameters
        ----------
        name : str or number
            The subject's value in the key column.

        Returns
        -------
        FittedModel
            The shared dynamics, with that subject's own level, last state and data.
        """
        if self.fit.metadata.key is None:
            raise InputError("This model is of one series. For subjects, fit with `by`.")
        return _one_subject(self.finished, str(name), self.data)

    def by_subject(self, series: Series | None = None, uncertainty: bool = False) -> dict[str, "FittedModel"]:
        """Return each subject's model by name; given a `series`, only those in it, each with its own rows."""
        fit, series = self.with_draws if uncertainty else self.fit, series or self.data
        names = [one.name for one in fit.subjects] if series is None else series.group_names or [""]
        return {name: _one_subject(fit, name, series) for name in names}

    def _warn_if_negative(self, ensembles: list[Array], what: str) -> None:
        """Warn if a variable that was never negative is so in a notable share of these values."""
        from levycarma.estimation.transforms import NOTABLE_SHARE, negative_warning

        if not (positive := self.fit.metadata.positive):
            return
        shares = np.max([(values < 0).mean(axis=(0, 1)) for values in ensembles], axis=0)
        names = [name for name, share in zip(self.fit.variables, shares) if name in positive and share > NOTABLE_SHARE]
        if names:
            warnings.warn(negative_warning(names, f"some {what} values are"), LevycarmaWarning, stacklevel=4)

    @property
    def residuals(self) -> "pd.DataFrame":
        """Return the one-step prediction errors, each divided by its standard deviation.

        If the model is right, they are uncorrelated and have unit variance. The model must hold its data.

        Returns
        -------
        pandas.DataFrame
            A column for each variable, indexed by time, or by subject and time.
        """
        import pandas as pd

        from levycarma.fitted.residuals import standardised_residuals

        data = self._own_data("residuals")
        values, index = standardised_residuals(self.fit, data), time_index(self.fit, data.times)
        if (key := self.fit.metadata.key) is not None:
            names = np.repeat(data.group_names, np.diff(data.bounds))
            index = pd.MultiIndex.from_arrays([names, index], names=[key, "time"])
        return pd.DataFrame(values, index, list(self.fit.variables))

    def simulate(
        self, n: int | None = None, paths: int = 1, seed: Seed = None, *, regressors: Any = None, inputs: Any = None
    ) -> "xr.Dataset":
        """Simulate new series like the fitted one, with its mean, volatility and drivers.

        The parameters are held at their estimates. Paths start in the stationary law, or at the first observed value
        if the memory is over a quarter of the data's length. To go on from the last observation, use `forecast`.

        Parameters
        ----------
        n : int, optional
            The number of even steps, from the data's first time. By default the paths are at the data's own times,
            and any error bars add their noise.
        paths : int, default 1
            The number of independent paths.
        seed : int or numpy.random.Generator, optional
            The source of random numbers.
        regressors, inputs : dict, data frame or path, optional
            Their values over the simulated times, past included. The default is the fitted ones.

        Returns
        -------
        xarray.Dataset
            Each variable on the data's scale, by `path` and `time`. Subjects follow each other along `row`.

        Examples
        --------
        >>> import levycarma
        >>> from statsmodels.datasets import sunspots
        >>> model = levycarma.fit(sunspots.load_pandas().data, p=2, q=1, transform="sqrt")
        >>> model.simulate(100, paths=5, seed=1)["SUNACTIVITY"].shape
        (5, 100)
        """
        return simulation_dataset(self.fit, self.simulations(n, paths, seed, regressors, inputs))

    @plain_numerical_errors("simulation")
    def simulations(
        self, n: int | None, paths: int, seed: Seed, regressors: Any = None, inputs: Any = None
    ) -> dict[str, tuple[Array, Array]]:
        """Simulate as `simulate` does, and return each subject's times and values (paths, times, d)."""
        from levycarma.api.new_data import Scenario, regressors_for
        from levycarma.forecasting.ensembles import at_times

        rng, scenario, found = generator(seed), Scenario.of(self.fit, inputs), {}
        for subject in self.fit.subjects:
            name, layout = subject.name, subject.layout
            fit = self.fit.subject(name)
            times = fit.times if n is None else fit.start + fit.step * np.arange(min(whole(n, "n"), 2**27))
            given = regressors_for(fit, times, own_rows(self.fit, name, regressors), fit.times, layout.regressors)
            given = scenario.for_subject(name).columns(fit, fit.metadata.inputs, times, None, given)
            values = at_times(fit, times, paths, rng)
            if given is not None:
                values += given @ fit.model.mean.coefficients[:, -given.shape[1] :].T
            if n is None and layout.errors is not None:
                values += np.nan_to_num(layout.errors) * rng.standard_normal(values.shape)
            self._warn_if_negative([values], "simulated")
            found[name] = times, fit.model.restored(values)
        return found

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
    ) -> Forecast | Forecasts:
        """Forecast from the end of the data, as an ensemble of possible futures.

        The members include fitted measurement noise, but not the error bars of future observations.

        Parameters
        ----------
        leads : int or sequence, optional
            A whole number asks for every step up to it. A sequence holds dates, timedeltas, or times ahead in the
            model's unit; the euler method takes whole steps only. The default is 30 steps or, for irregular data,
            30 leads that span a few memory times.
        members : int, default 1000
            The number of simulated futures.
        seed : int or numpy.random.Generator, optional
            The source of random numbers.
        data : data frame, array, path or list of paths, optional
            Newer observations, from whose end to forecast. Rows that follow the fitted ones continue them. The model
            is not fitted again. Outliers among them are named in a warning, and a robust fit sets wild readings aside.
        uncertainty : bool, default True
            Whether the members include the error of the fitted mean and dynamics.
        regressors : dict, data frame, array or path, optional
            The regressors' values at the leads, which a model with regressors needs.
        inputs : dict, data frame or path, optional
            The inputs' values from the end of the data to the last lead: a table, or constants such as
            `{"rain": 0}`. They are needed unless the fitted inputs reach that far.

        Returns
        -------
        Forecast or Forecasts
            The forecast on the data's scale. A fit with `by` gives `Forecasts`, which has one for each subject.

        Examples
        --------
        >>> import levycarma
        >>> from statsmodels.datasets import sunspots
        >>> model = levycarma.fit(sunspots.load_pandas().data, p=2, q=1, transform="sqrt")
        >>> forecast = model.forecast(10, seed=1)
        >>> forecast.quantiles([0.05, 0.95])["SUNACTIVITY"].shape
        (2, 10)
        >>> chance = forecast.probability("SUNACTIVITY", above=50, ever=True)
        >>> bool(chance[0] < 0.1 and chance[-1] > 0.8)
        True
        """
        from levycarma.api.new_data import Scenario, after_the_fitted_rows, regressors_for, warn_of_unseen_phases
        from levycarma.data.inputs import of_subject
        from levycarma.forecasting.ensembles import forecast_each

        # Take the posterior draws, and run the Kalman filter on to the end of any newer data.
        fitted, scenario = self.fit, Scenario.of(self.fit, inputs)
        series = None if data is None else after_the_fitted_rows(fitted, self._series(data, "a forecast", scenario))
        fit = self.with_draws if uncertainty else replace(fitted, uncertainty=None)
        fit = fit if series is None else fit.update(series)

        # Find each subject's leads, and the columns of its mean that do not follow from the time.
        names, origins = [one.name for one in fit.subjects], [one.state.time for one in fit.subjects]
        if isinstance(leads, int):  # only dates depend on the origin
            times = [leads_for(fitted, leads)] * len(names)
        else:
            times = [leads_for(fitted, leads, origin) for origin in origins]
        columns = []  # of the regressors and of the inputs' responses
        for name, origin, own in zip(names, origins, times):
            values = regressors_for(fitted, origin + own, own_rows(fitted, name, regressors))
            known = of_subject((series or fitted.metadata).subjects_inputs, name)
            columns.append(scenario.for_subject(name).columns(fitted, known, origin + own, origin, values))
        warn_of_unseen_phases(fitted, np.concatenate([origin + own for origin, own in zip(origins, times)]))

        ensembles = forecast_each(fit, times, members, seed, columns)

        if uncertainty:
            self._warn_of_few_draws()
            if fit.uncertainty is None and KNOWN_PARAMETERS not in fit.notes:
                warnings.warn(
                    "This model holds no uncertainty, so its parameters are taken as known and the intervals are"
                    " too narrow at long leads. Fit it again, or at a lower order, to include it.",
                    LevycarmaWarning,
                    stacklevel=3,
                )
        self._warn_if_negative([one.values for one in ensembles], "forecast")
        key = fitted.metadata.key

        def part(i: int) -> Forecast:
            """Wrap the ensemble of subject i. A lone series is the only subject."""
            one = self if key is None else _one_subject(fitted, names[i], series or self.data)
            shown = one.fit if series is None else one.fit.with_excerpts(series.group(i))
            return Forecast(one, origins[i], times[i], *ensembles[i], shown.subjects[0].excerpt)

        return part(0) if key is None else Forecasts(key, OnDemand(names, part))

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
        """Estimate the curve through the data at any times, in gaps too, without measurement noise.

        The dynamics are taken as known. For the exact method, the error of the fitted mean is included.

        Parameters
        ----------
        times : array_like, optional
            Dates or numbers, as the data give them. The default is the data's own times, gaps included.
        data : data frame, array, path or list of paths, optional
            The observations to use in place of the fitted ones. A loaded model needs them.
        paths : int, default 0
            The number of Gaussian draws of the whole curve to add.
        seed : int or numpy.random.Generator, optional
            The source of random numbers for those draws.
        regressors, inputs : dict, data frame or path, optional
            Their values at `times` that the data do not cover, as in `forecast`.

        Returns
        -------
        xarray.Dataset
            The curve `<variable>` and its standard deviation `<variable>_sd` by `time`, on the data's scale, and any
            `<variable>_paths`. Subjects follow each other along `row`.

        Examples
        --------
        >>> import levycarma
        >>> simulated = levycarma.MCARMA([0.2]).simulate(200, seed=1)[0]
        >>> simulated[100:110] = float("nan")
        >>> curve = levycarma.fit(simulated, p=1).smooth([100, 105])
        >>> bool(curve["x1_sd"][0] < curve["x1_sd"][1])  # least certain in the middle of the gap
        True
        """
        from levycarma.api.new_data import Scenario, model_times

        scenario = Scenario.of(self.fit, inputs)
        series = self._series(data, "smoothing", scenario)
        wanted = None if times is None else model_times(self.fit, times)
        curves = self.curves(series, lambda own: own if wanted is None else wanted, paths, seed, regressors, scenario)
        return curves_dataset(self.fit, curves)

    @plain_numerical_errors("smoothing")
    def curves(
        self,
        series: Series,
        times: Callable[[Array], Array],
        paths: int,
        seed: Seed,
        regressors: Any,
        scenario: "Scenario",
    ) -> dict[str, "Smoothed"]:
        """Smooth each subject as `smooth` does, on the fitted scale. `times` gives those wanted from its own."""
        from levycarma.api.new_data import regressors_for
        from levycarma.forecasting.smoothing import smooth

        rng, moved, found = generator(seed), self.fit.with_newer_mean(series), {}
        for i, name in enumerate(series.group_names or [""]):
            fit, own = moved.subject(name), series.group(i)
            wanted = times(own.times)
            given = regressors_for(fit, wanted, own_rows(self.fit, name, regressors), own.times, own.regressors)
            given = scenario.for_subject(name).columns(fit, own.inputs, wanted, own.times[-1], given)
            found[name] = smooth(fit, own, wanted, given, paths, rng)
        return found

    @property
    def contributions(self) -> "xr.Dataset":
        """Return what each input adds to the mean of each variable, for a fit with `inputs`.

        Returns
        -------
        xarray.Dataset
            Each variable on the fitted scale, by `input` and by the data's `time`.
        """
        return stacked(self.fit.metadata.key, {name: contributions(one.fit) for name, one in self.by_subject().items()})

    def step_response(self, times: ArrayLike | None = None) -> "xr.Dataset":
        """Compute how each variable changes after an input rises by one unit and stays there.

        Parameters
        ----------
        times : array_like, optional
            Times since the rise, in the model's unit. The default covers four times the longest memory of an input.

        Returns
        -------
        xarray.Dataset
            The change `<variable>` on the fitted scale, with a 95% band from `<variable>_low` to `<variable>_high`,
            by `input` and `lead`.
        """
        from levycarma.api.datasets import step_response

        return step_response(self.with_draws, times)

    def causality(self) -> "pd.DataFrame":
        """Test, for each ordered pair of variables, whether the one enters the other's dynamics.

        This is Granger causality: it is about prediction, and is no proof of cause. Each is a Wald test that the entry
        [effect, cause] is zero at every lag, with a covariance that allows for heavy tails and clustering. Where a
        lower order does as well, or the fit is at a boundary, it is a scaled likelihood ratio at the simplest adequate
        order. Seasonal coefficients are left out.

        Returns
        -------
        pandas.DataFrame
            A row for each `cause` and `effect`, with the χ² `statistic`, its `df` and `p`. The statistic and p are NaN
            if `fixed` holds all those entries, or if a fit of over four variables would need the likelihood ratio.
        """
        import pandas as pd

        if len(names := self.fit.variables) == 1:
            raise InputError("Causality is between variables, and this model has only one. Fit two or more together.")
        if not (tests := self._causes):
            raise InputError("This model file is from a version that made no tests of causality. Fit the model again.")
        return pd.DataFrame(vars(one) | {"cause": names[one.cause], "effect": names[one.effect]} for one in tests)

    @plain_numerical_errors("response")
    def impulse_response(self, lags: Any = None) -> "ImpulseResponse":
        """Compute how a unit displacement of each variable plays out in all, and each shock's share of the variance.

        A stationary exact model with q = 0 is released from rest. For any other, the displacement is a value
        that lies one unit above its prediction. Seasonal coefficients are taken at their averages.

        Parameters
        ----------
        lags : int or sequence, optional
            A whole number asks for every step from 0 to it, and a sequence holds times in the model's unit. The default
            covers three memory times.

        Returns
        -------
        ImpulseResponse
            An xarray Dataset with 95% bands, whose `plot` method draws it.
        """
        from levycarma.api.responses import impulse_response_of

        self._warn_of_few_draws()
        return impulse_response_of(self.with_draws, lags)

    def spectrum(self, frequencies: ArrayLike | None = None) -> "Spectrum":
        """Compute the power spectrum of each variable's anomaly, with a 95% band and the data's periodogram.

        Parameters
        ----------
        frequencies : array_like, optional
            Frequencies in cycles per time unit. The default covers those that the data resolve.

        Returns
        -------
        Spectrum
            An xarray Dataset, whose `plot` method draws it.
        """
        from levycarma.api.spectrum import spectrum_of

        return spectrum_of(self.with_draws, self.data, frequencies)

    def plot(self) -> "Figure":
        """Draw each variable's data with the fitted curve, its spectrum, and the correlations of its residuals.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which a notebook shows and `savefig` writes.
        """
        from levycarma.plots.overview import overview

        return overview(self.with_draws, self._own_data("plot()"))

    def report(self, path: PathLike) -> None:
        """Write a report of the fit, with its tables, figures and checks.

        Parameters
        ----------
        path : str or path
            A name that ends in .html gives one self-contained page. Any other is a folder, which gets the page,
            `model.json`, `tables/` and `figures/`.
        """
        from levycarma.reports.folder import write_folder, write_page

        write = write_page if str(path).lower().endswith((".html", ".htm")) else write_folder
        write(path, self.finished, self._own_data("report(path)"), "Python")


def load(path: PathLike) -> FittedModel:
    """Read a model that `FittedModel.save` or `levycarma fit` has written, in any format version so far.

    Parameters
    ----------
    path : str or path
        The model's JSON file.

    Returns
    -------
    FittedModel
        The model, which forecasts and simulates as it is. For residuals and plots, add its data by `with_data`.
    """
    return FittedModel(model_file.read(path))


def _one_subject(fit: Fit, name: str, data: Series | None) -> FittedModel:
    """Return the model of one subject, with its rows of `data` if there are any."""
    names = () if data is None else data.group_names or ("",)
    return FittedModel(fit.subject(name), data.group(names.index(name)) if data and name in names else None)


# Each key of the model file, such as `mcarma` or `loglike`, is a read-only attribute.
for _key in fields(ModelRecord):
    setattr(FittedModel, _key.name, property(attrgetter(f"_record.{_key.name}")))

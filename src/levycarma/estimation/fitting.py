"""The one sequence of fitting: check the data, choose the options, transform, estimate, extend and finish.

`fit_model` runs it and looks for outliers, without which a robust fit runs it again. The estimate is by REML (`exact/`)
or by the paper's least squares (`euler.py`). Posterior draws cost more and are not always needed, so `with_uncertainty`
adds them on demand.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from levycarma.base.arrays import whole
from levycarma.base.compiled import one_blas_thread
from levycarma.base.errors import InputError, NumericalError, plain_numerical_errors
from levycarma.base.options import pick
from levycarma.data.checks import FEWEST_ROWS, checked, near_collinearity, refuse_collinear
from levycarma.data.clock import MONTHS
from levycarma.data.inputs import unit_length
from levycarma.data.schema import on_scale
from levycarma.data.series import Series
from levycarma.data.tables.alignment import with_inputs_for_means
from levycarma.estimation.automatic import (
    as_flags,
    chosen_options,
    on_what_rows,
    simpler_choice,
    tamer_choice,
    with_bounds,
)
from levycarma.estimation.cointegration import cointegration_caution, wander_together
from levycarma.estimation.drivers import with_drivers
from levycarma.estimation.euler import estimate_euler, in_data_units
from levycarma.estimation.exact.fitting import estimate_exact
from levycarma.estimation.extensions import require_extensible, with_extension
from levycarma.estimation.mean.responses import with_responses
from levycarma.estimation.options import Auto, ExactOptions, Extensions, ModelOptions
from levycarma.estimation.outliers import find_outliers, rescaled, set_aside, steps_of, with_outliers
from levycarma.estimation.seasons import Seasons, unseen_phases, working_cycles
from levycarma.estimation.shocks import fit_noise
from levycarma.estimation.transforms import fit_transform, on_the_datas_scale, pilot_terms, with_signs_checked
from levycarma.estimation.uncertainty.continuous import continuous_draws
from levycarma.estimation.uncertainty.discrete import discrete_draws
from levycarma.fitted.diagnostics import UNKNOWN_NOISE
from levycarma.fitted.fit import Fit
from levycarma.fitted.residuals import standardised_residuals
from levycarma.fitted.transforms import outside_domain
from levycarma.fitted.views import as_regression
from levycarma.fitted.volatility import SegmentLayout

_SEED = 1  # fixed, so that a fit has one summary and one file
_TYPICAL_ROWS = 500  # rows of the mean's design, by which the draws' rounding is judged
_REMEMBERED = 0.03  # the mean square of the weight that an input's unknown past may have


@contextmanager
def _naming_derived_columns(series: Series) -> Iterator[None]:
    """If a fit fails numerically, name any column that the others nearly determine, which is the likely cause."""
    try:
        yield
    except NumericalError as error:
        if cause := near_collinearity(series):
            raise NumericalError(f"{error} {cause}") from error
        raise


def fit_model(series: Series, options: dict[str, Any], announce: Callable[[str], None]) -> tuple[Fit, Series]:
    """Fit a series with these keywords of `fit`. Also returns the series as it was fitted, on the fitted scale."""
    with one_blas_thread(), _naming_derived_columns(series), plain_numerical_errors("fit"):
        given = checked(with_inputs_for_means(series, options.get("averaged", False)))
        _refuse_what_euler_lacks(given, pick(ModelOptions, options), exact := pick(ExactOptions, options))
        _refuse_what_only_subjects_have(given, exact)
        given = replace(given, shared_level=exact.levels == "shared")
        if wandering := wander_together(given, pick(Seasons, options)):
            given = replace(given, cautions=(*given.cautions, cointegration_caution(wandering, exact)))
            options = options | {"wander": bool(exact.wander), "integrated": exact.integrated}
            if isinstance(auto := options.get("p"), Auto):
                options["p"] = Auto((*auto.given, "wander", "integrated"))
        fit, fitted, chosen = _choose_and_fit(given, options, announce, series.notes)
        outliers, trial = find_outliers(fit, fitted, lambda clean: _estimate(clean, options | chosen))
        if not outliers:
            return fit, fitted
        auto = options.get("p")
        if not (options.get("robust") or isinstance(auto, Auto) and "robust" not in auto.given):
            return with_outliers(fit, outliers, trial), fitted
        announce("Fitting again without the outliers")
        settled, scale = {"robust": True}, fit.model.transform
        if chosen and outside_domain("logit" if np.nanmedian(given.values) < 1 else "log", given.values).any():
            settled["transform"] = chosen["transform"]  # another might refuse these same data, if they were given again
        options = options | settled | {"steps": steps_of(outliers, given)}
        options |= {"p": Auto((*auto.given, *settled))} if isinstance(auto, Auto) else {}
        fit, fitted, _ = _choose_and_fit(set_aside(given, outliers, scale), options, announce, series.notes)
        return with_outliers(fit, rescaled(outliers, given, scale, fit.model.transform)), fitted


def _choose_and_fit(
    given: Series, options: dict[str, Any], announce: Callable[[str], None], first_notes: tuple[str, ...]
) -> tuple[Fit, Series, dict[str, Any]]:
    """Fit a checked series, and also return the options that `auto` has chosen, if any."""
    if not isinstance(auto := options.get("p"), Auto):
        return *_fit_as_told(given, options, announce), {}
    announce("Choosing the model")
    change, chosen, tried_noise = chosen_options(given, options), dict[str, Any](), False
    barred = set[str]()
    while change:
        chosen |= change
        tried_noise |= chosen.get("measurement_noise", False)
        notes = [*first_notes, f"Chosen: {as_flags(chosen)}.", *on_what_rows(given), *given.notes]
        fit, fitted = _fit_as_told(replace(given, notes=tuple(notes)), options | chosen, announce, True)
        if change := tamer_choice(fit, fitted, given, options, barred):
            continue
        if fit.exact and chosen["p"] > 1:  # only the draws show whether the data determine so many coefficients
            fit = with_uncertainty(fit, fitted)
        change = simpler_choice(fit, options | chosen, auto.given, tried_noise)
    return fit, fitted, chosen


def _estimate(series: Series, options: dict[str, Any], announce: Callable[[str], None] = lambda text: None) -> Fit:
    """Estimate the mean and the plain dynamics of a series on the fitted scale, by least squares or by REML."""
    wanted, seasons = pick(ModelOptions, options), pick(Seasons, options)
    if wanted.method == "euler":
        return in_data_units(estimate_euler(series, wanted.p, seasons, ks_replicates=wanted.ks_replicates))
    return estimate_exact(series, wanted.p, wanted.q, seasons, pick(ExactOptions, options), announce)


def _fit_as_told(
    given: Series, options: dict[str, Any], announce: Callable[[str], None], bounded: bool = False
) -> tuple[Fit, Series]:
    """Fit a checked series with options of which none is left open. If `bounded`, it keeps to the data's bounds."""
    given = replace(given, notes=tuple(dict.fromkeys(given.notes)))
    wanted, seasons = pick(ModelOptions, options), pick(Seasons, options)
    extensions = pick(Extensions, options)
    require_extensible(given, seasons, wanted.method, extensions)
    replicates = whole(wanted.ks_replicates, "ks_replicates", 0)

    # Move to the fitted scale.
    transform = fit_transform(wanted.transform, given, pilot_terms(given, seasons)) if wanted.transform else None
    series = on_scale(given, transform)
    if transform:  # a power of one variable may be another
        refuse_collinear(series)

    # Estimate, by least squares or by REML; add any seasonal coefficients or GARCH; filter to the last state.
    fit = _estimate(series, options, announce)
    series = with_responses(series, fit.model.mean.responses, fit.model.window)
    fit = finish(with_extension(fit, series, seasons, extensions), series, replicates, wanted.driver)

    # Say where the model rests on no data, or suits the data's scale badly.
    fit = with_limits_of_the_mean(fit, series)
    fit = with_bounds(fit, given) if bounded or fit.model.process.only_rises else fit
    return on_the_datas_scale(fit, transform, given) if transform else with_signs_checked(fit, series), series


def fit_euler(
    series: Series, p: int, seasons: Seasons, layout: SegmentLayout | None = None, ks_replicates: int = 0
) -> Fit:
    """Fit by the paper's method alone, in the paper's units, as the study does."""
    series = checked(series)
    return finish(estimate_euler(series, p, seasons, layout, ks_replicates), series, driver=None)


def finish(fit: Fit, series: Series, ks_replicates: int = 0, driver: str | None = "nig") -> Fit:
    """Add what follows from the final model: the laws of its drivers and residuals, and each subject's last state.

    Without a `driver`, the laws stay as the estimate left them.
    """
    fit = with_drivers(fit, series, driver) if driver else fit
    if fit.diagnostics.noise is UNKNOWN_NOISE:  # the paper's method has needed them already, for β
        noise = fit_noise(standardised_residuals(fit, series), ks_replicates)
        fit = replace(fit, diagnostics=replace(fit.diagnostics, noise=noise))
    return fit.with_excerpts(series).update(series)


def with_uncertainty(fit: Fit, series: Series) -> Fit:
    """Draw from the posterior of the parameters, given the series that was fitted. A VAR that explodes has none.

    `FittedModel.with_draws` calls this on first use.
    """
    if fit.model.explodes:
        return fit
    rng = np.random.default_rng(_SEED)
    typical = series.rows(np.sort(rng.permutation(len(series.times))[:_TYPICAL_ROWS]))
    design = np.nan_to_num(fit.model.mean.terms.design(typical.times, typical.regressors))
    try:
        with one_blas_thread(), plain_numerical_errors("sampling"):
            if fit.exact:
                draws = continuous_draws(fit, series, rng)
            else:
                draws = discrete_draws(fit, as_regression(fit), series, rng)
            draws = replace(fit, uncertainty=draws.rounded(design)).update(series).posterior
            return replace(fit, uncertainty=draws.with_rounded_states())
    except NumericalError:  # the estimates still stand, and forecasts will warn
        return replace(fit, notes=(*fit.notes, "The parameters' uncertainty could not be sampled. Lower the order."))


def _refuse_what_euler_lacks(series: Series, wanted: ModelOptions, exact: ExactOptions) -> None:
    """Refuse options and data that only the exact method can take."""
    if wanted.method != "euler":
        return
    if exact.fixed:
        raise InputError(
            "The euler method cannot hold coefficients: each of its A's is a sum over all the lags of a VAR that least"
            " squares fits freely. For --fixed, use the exact method."
        )
    if wanted.q or replace(exact, fixed=None, wander=exact.wander or None) != ExactOptions():
        raise InputError(
            "The euler method fits a plain VAR(p). For q, --select, --averaged, --measurement-noise, --integrated,"
            " --wander, --initial or --levels, use the exact method (--method exact)."
        )
    if (fewest := np.isfinite(series.values).sum(axis=0).min()) < FEWEST_ROWS:
        raise InputError(
            f"The series is too short: the euler method needs {FEWEST_ROWS} values for its shocks' laws, and it has"
            f" {fewest}. Use the exact method."
        )
    if series.regressor_names or series.inputs or series.errors is not None or series.groups is not None:
        raise InputError(
            "The euler method is least squares on one series, with a mean that depends on time alone. For regressors,"
            " inputs, error bars or subjects, use the exact method; --errors none leaves error bars out."
        )


def _refuse_what_only_subjects_have(series: Series, exact: ExactOptions) -> None:
    """Refuse a free first state or a shared level where it has no meaning."""
    if exact.initial == "stationary" and exact.levels == "own":
        return
    if len(series.group_names) < 2:
        raise InputError("--initial free and --levels shared are about several subjects. Name their column with --by.")
    if exact.initial == "free" and len(series.group_names) <= len(series.names):
        raise InputError(
            "The covariance of a free first state needs more subjects than variables. Leave --initial out."
        )
    if exact.integrated:
        raise InputError(
            "With --integrated, each subject's level is its state, and starts anywhere. Leave out --initial and"
            " --levels."
        )


def _early_input_cautions(fit: Fit, series: Series) -> Iterator[str]:
    """Yield a caution for an input that begins late.

    Before then it counts as its mean, which matters while that time is remembered.
    """
    slowest = {one.input: one.memory for one in fit.model.mean.responses}
    subjects = [series.group(i) for i in range(len(series.bounds) - 1)] if slowest else []
    for name, memory in slowest.items():
        ages = [
            one.instants(series.clock, own.times[own.observed]) - one.edges[0]
            for own in subjects
            for one in own.inputs
            if one.name == name
        ]
        if np.exp(-2 * np.concatenate(ages) / (memory * unit_length(series.clock))).mean() > _REMEMBERED:
            yield (
                f"The input {name} begins too shortly before the data for a memory of {memory:.3g}, and is taken to"
                " have been at its mean until then. Give its earlier values, or zeros if it was off."
            )


def _sparse_input_cautions(fit: Fit) -> Iterator[str]:
    """Yield a caution for an input that lacks many rows of its grid, and for means that are taken for readings."""
    for one in {one.name: one for one in fit.metadata.inputs}.values():
        lengths = np.diff(one.edges)[1:][np.isfinite(one.values[1:])]
        steps = lengths / lengths.min(initial=np.inf)
        if len(steps) and np.allclose(steps, np.rint(steps)) and np.mean(steps < 1.5) > 0.15 and steps.mean() > 1.5:
            yield (
                f"The input {one.name} has rows for only {1 / steps.mean():.0%} of its steps, and each value is taken"
                " to hold since the row before. If an absent row means zero, add it."
            )
        month_starts = fit.clock.origin and fit.clock.unit in MONTHS and fit.clock.day_of_month == 1
        if month_starts and not one.for_means and one.step < unit_length(fit.clock) / 2:
            yield (
                f"The values are taken as readings at their dates, before the later {one.name} of their"
                f" {fit.clock.unit}. If they are means, give --averaged."
            )


def with_limits_of_the_mean(fit: Fit, series: Series) -> Fit:
    """Record where the mean rests on no data: at unseen phases of its cycles, and before its inputs begin."""
    cycles = [*fit.model.mean.cycles, *getattr(fit.reported.volatility, "cycles", ()), *working_cycles(series)]
    mean = replace(fit.model.mean, unseen=unseen_phases(series, cycles))
    return replace(
        fit,
        model=replace(fit.model, mean=mean),
        cautions=(*fit.cautions, *_early_input_cautions(fit, series), *_sparse_input_cautions(fit)),
    )

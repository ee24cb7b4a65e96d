"""This module defines `levycarma.compare`, which tabulates fits to the same data and tests the nested ones."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from levycarma.api.fitted import FittedModel
from levycarma.base.errors import InputError
from levycarma.base.provenance import AS_READ
from levycarma.base.spelling import spelt
from levycarma.estimation.exact.parameters import parameters_of
from levycarma.fitted.diagnostics import ExactDiagnostics, OrderFit
from levycarma.fitted.fit import Fit


def _scores(fit: Fit) -> OrderFit:
    return cast(ExactDiagnostics, fit.exact).chosen


def _same_values(first: FittedModel, second: FittedModel) -> bool:
    """Return whether two models were fitted to the same values, as far as each has kept them."""
    both_whole = bool(first.data and second.data)

    def kept(model: FittedModel) -> list[Any]:
        fit = model.fit
        lasts = [fit.model.restored(one.excerpt.values) for one in fit.subjects if one.excerpt]
        whole = [fit.model.restored(model.data.values)] if both_whole and model.data else []
        return [fit.times - fit.start, np.array(fit.observations), *lasts, *whole]

    def digest(fit: Fit) -> tuple[Any, ...]:
        """Return the series' checksum, after what else it covers."""
        outside = fit.model.mean.regressors, [one.name for one in fit.metadata.inputs], fit.has_error_bars
        checksum = (fit.metadata.provenance or {}).get("inputs", {}).get(AS_READ)
        return (fit.variables, fit.metadata.units, fit.clock, *outside), checksum

    (covered, own), (other_covered, other) = digest(first.fit), digest(second.fit)
    alike = all(
        a.shape == b.shape and np.allclose(a, b, 1e-8, 1e-8 * np.nanmax(np.abs(a)), True)
        for a, b in zip(kept(first), kept(second))
    )
    checksums_differ = own and other and covered == other_covered and own != other
    return alike and (both_whole or not checksums_differ)


def _refuse_unlike(first: FittedModel, second: FittedModel) -> None:
    """Refuse two models whose likelihoods do not compare."""
    one, other = first.fit, second.fit
    if one.euler or other.euler:
        reason = (
            "the euler method's is that of the complete lag windows alone, at estimates that do not maximise it. Use"
            " the exact method or, for the order of a VAR, its `criteria`"
        )
    elif not _same_values(first, second):
        reason = (
            "they are not of the same values. Give each fit the same rows and columns; --robust, and a regressor that"
            " has gaps, leave some out"
        )
    elif one.model.process.integrated != other.model.process.integrated:
        reason = "with --integrated it is that of the values after the first. Compare the forecasts, with `verify`"
    elif len({(fit.model.process.clustering is None, fit.model.seasonal_cycles) for fit in (one, other)}) > 1:
        reason = "they leave out clustering and seasonal coefficients. The note of such a fit gives what these gain"
    else:
        return
    raise InputError(f"These likelihoods do not compare: {reason}.")


def _setting(fit: Fit) -> tuple[Any, ...]:
    """Return what nested models must have in common."""
    model = fit.model
    scale = model.transform and (model.transform.kind, model.transform.powers.tolist())
    return scale, model.window, fit.has_error_bars, model.shared_level


def _variance_terms(fit: Fit) -> Any:
    return getattr(fit.reported.volatility, "cycles", ())


def _has_its_dynamics(small: Fit, large: Fit) -> bool:
    """Return whether the second model's dynamics include the first's."""
    if _setting(small) != _setting(large):
        return False
    inner, outer = small.model, large.model
    own, others = parameters_of(inner)[0], parameters_of(outer)[0]
    # What the larger model holds at one lag is another thing in a model of another order.
    alike = {
        *inner.held,
        *(replace(one, lag=lag) for one in inner.held if one.lag is None for lag in range(len(own.ar))),
    }
    return bool(
        all(one in alike and (own.order == others.order or not one.value and one.lag is None) for one in outer.held)
        and all(np.less_equal(own.order, others.order))
        and len(own.noise) <= len(others.noise)
        and (own.start is None or others.start is not None)
    )


def _is_within(small: Fit, large: Fit) -> bool:
    """Return whether the first model is the second with fewer parameters."""
    names = set(small.model.mean.terms.names) <= set(large.model.mean.terms.names)
    alike = _variance_terms(small) == _variance_terms(large)
    return names and alike and _has_its_dynamics(small, large) and _scores(small).parameters < _scores(large).parameters


def _test(small: Fit, large: Fit) -> dict[str, Any]:
    """Return the likelihood-ratio test of a model within another, by REML if both have the same mean."""
    inner, outer = _scores(small), _scores(large)
    same_mean = small.model.mean.terms.names == large.model.mean.terms.names
    if same_mean and inner.restricted and outer.restricted:
        gain = outer.restricted - inner.restricted
    else:  # AIC has the likelihood with the mean's priors integrated out
        gain = outer.parameters - inner.parameters - (outer.aic - inner.aic) / 2
    df, statistic = outer.parameters - inner.parameters, max(2 * gain, 0.0)
    inside = small.name == large.name and len(small.model.noise_sd) == len(large.model.noise_sd)
    inside &= small.model.mean.terms.prior_parameters == large.model.mean.terms.prior_parameters
    remarks = ["the smaller model is on a boundary, so p is approximate"] * (not inside)
    remarks += ["the test is of the mean's further terms too"] * (not same_mean)
    return {"statistic": statistic, "df": df, "p": float(chdtrc(df, statistic)), "remark": "; ".join(remarks)}


def compare(*models: FittedModel) -> pd.DataFrame:
    """Tabulate fits to the same data, and test each against the largest of the others that is nested in it.

    The likelihood-ratio tests take the shocks to be normal and unclustered. `FittedModel.causality` does not.

    Parameters
    ----------
    *models : FittedModel
        Two or more fits by the exact method. They may differ in their orders, means, transforms and what is `fixed`.

    Returns
    -------
    pandas.DataFrame
        A row for each, numbered from 0, with its `model`, `parameters`, `loglike`, `aic` and `bic`. Where it contains
        another, `against` is that row, and the test has a `statistic`, `df`, `p` and any `remark`.

    Raises
    ------
    InputError
        If the likelihoods do not compare. The message says why.

    Examples
    --------
    >>> import levycarma
    >>> simulated = levycarma.MCARMA([0.2]).simulate(500, seed=1)[0]
    >>> held = levycarma.fit(simulated, 1, wander=False, fixed={"A1": 0.5})
    >>> table = levycarma.compare(held, levycarma.fit(simulated, 1, wander=False))
    >>> int(table.df[1]), bool(table.p[1] < 0.01)
    (1, True)
    """
    if len(models) < 2 or not all(isinstance(model, FittedModel) for model in models):
        raise InputError("compare takes two or more fitted models, as in compare(first, second).")
    for model in models[1:]:
        _refuse_unlike(models[0], model)
    fits, rows = [model.fit for model in models], []
    for fit in fits:
        scores, own = _scores(fit), fit.model
        extras = {
            "noise": len(own.noise_sd),
            "fixed coefficients": own.held,
            "a free first state": own.process.first_state is not None,
            "one level": own.shared_level,
            f"the {own.transform and own.transform.name} transform": own.transform,
        }
        row: dict[str, Any] = {
            "model": " with ".join(filter(None, [fit.name, ", ".join(name for name in extras if extras[name])]))
        }
        row |= {name: getattr(scores, name) for name in ("parameters", "loglike", "aic", "bic")}
        row["remark"] = "σ(t) has other terms, which are not counted" * (
            _variance_terms(fit) != _variance_terms(fits[0])
        )
        if within := [i for i, other in enumerate(fits) if _is_within(other, fit)]:
            against = max(within, key=lambda i: _scores(fits[i]).parameters)
            row |= {"against": against, **_test(fits[against], fit)}
        elif any(_has_its_dynamics(other, fit) and not _has_its_dynamics(fit, other) for other in fits):
            row["remark"] = spelt("no test, as the means or σ(t) differ: give both --no-wander and the same harmonics")
        rows.append(row)
    columns = ["model", "parameters", "loglike", "aic", "bic", "against", "statistic", "df", "p", "remark"]
    return pd.DataFrame(rows, columns=columns).astype({"against": "Int64", "df": "Int64"})

"""This module asks who drives whom in the stratosphere, over the whole year and in winter and summer alone.

The whole year's answers are those of the study's own two models. For a season, the other months of the anomalies
become gaps, and each method is fitted afresh. The exact model is then an MCARMA(2,1), whose likelihood has one clear
maximum.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.exact.ratio_tests import with_ratio_tests
from levycarma.estimation.fitting import fit_model, with_uncertainty
from levycarma.fitted.fit import Fit
from levycarma.forecasting.hindcast import SEASONS, Record
from levycarma.forecasting.responses import Responses, responses
from levycarma.plots.responses import draw_response
from levycarma.plots.style import BLUE, RED, panels, shared_legend, styled

LAGS = 60  # days
Traced = dict[tuple[str, str], tuple[Fit, Responses]]  # by season and method


def traced(var: Fit, exact: Fit, anomalies: Series) -> Traced:
    """Return each season's two fits with their responses. A season that the data are too short for is left out."""
    fits = {("year", "euler"): var, ("year", "exact"): exact}
    shared: dict[str, Any] = {
        "period": 365,
        "harmonics": 0,
        "variance_harmonics": 1,
        "trend": False,
        "further_terms": False,
    }
    for season, months in SEASONS.items():
        inside = np.isin(anomalies.clock.months(anomalies.times), months)
        own = replace(anomalies, values=np.where(inside[:, None], anomalies.values, np.nan))
        for method, orders in {"euler": {"p": var.model.mcarma.p}, "exact": {"p": 2, "q": 1}}.items():
            with suppress(InputError):
                fit, fitted = fit_model(own, shared | orders | {"method": method}, lambda _: None)
                fits[season, method] = with_uncertainty(with_ratio_tests(fit, fitted), fitted)
    return {key: (fit, responses(fit, LAGS)) for key, fit in fits.items() if not fit.model.explodes}


def coupling_records(found: Traced) -> list[Record]:
    """Return each test of causality, with the response's largest value, its band and its lag."""
    records = []
    for (season, method), (fit, curves) in found.items():
        for test in fit.diagnostics.causes:
            curve, low, high = (part[:, test.effect, test.cause] for part in curves[1:4])
            peak = int(np.abs(curve).argmax())
            records.append(
                {
                    "cause": fit.variables[test.cause], "effect": fit.variables[test.effect], "season": season,
                    "model": "VAR" if method == "euler" else "exact", "statistic": test.statistic, "df": test.df,
                    "p": test.p, "peak": curve[peak], "low": low[peak], "high": high[peak], "peak_day": peak,
                }
                | ({"data": "simulated"} if fit.simulated else {})
            )  # fmt: skip
    return sorted(records, key=lambda record: record["cause"])


@styled
def coupling_figure(found: Traced) -> Figure:
    """Draw each variable's response to the other, with a column for each season."""
    seasons = list(dict.fromkeys(season for season, _ in found))
    figure, axes = panels(2, len(seasons), 1.9, sharex=True, sharey="row")
    for (season, method), (fit, curves) in found.items():
        names, units = fit.variables, fit.metadata.units
        for effect, ax in enumerate(axes[:, seasons.index(season)]):
            style = (RED, "the paper's VAR") if method == "euler" else (BLUE, "exact model")
            draw_response(ax, curves, effect, 1 - effect, *style)
            axes[effect, 0].set_ylabel(
                f"{names[effect]} ({units[effect]}) after\n+1 {units[1 - effect]} in {names[1 - effect]}"
            )
    for ax, below, season in zip(*axes, seasons):
        ax.set_title({"year": "Whole year", "winter": "November to March", "summer": "May to September"}[season])
        below.set_xlabel("days")
    return shared_legend(figure)

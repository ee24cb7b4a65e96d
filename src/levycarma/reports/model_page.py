"""This module writes the sections of a fit's page: its equations, findings, data, dynamics, likelihood and shocks."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.data.tables.account import HEADINGS
from levycarma.estimation.shocks import cross_correlations, portmanteau
from levycarma.fitted.fit import Fit
from levycarma.fitted.residuals import residuals_of_a_drawn_mean, scaled_errors, standardised_residuals
from levycarma.fitted.volatility import LogFourierVariance
from levycarma.reports.cells import number, p_value
from levycarma.reports.fit_tables import exact_tables
from levycarma.reports.page import banner, bullets, image, prose, text
from levycarma.reports.table import Table, marked, without_number

_EULER = r"""
Eggen's method fits a vector autoregression (VAR) with coefficients $\phi_j$ and reads it as the Euler
scheme of this equation with step $h$. Matching the two polynomials gives the $A_j$:

$$z^p I - \sum_{j=1}^{p} \phi_j z^{p-j} = (z-1)^p I + \sum_{j=1}^{p} h^j A_j (z-1)^{p-j}$$

This is exact for the scheme, not for the process: at a coarse step the continuous-time model is
smoother than the data, so simulate and forecast it by the Euler scheme.
"""
RESPONSES = (
    "How each variable (row) responds when one is displaced by a unit (column), with 95% bands, and whose shocks make"
    " up the variance of its forecasts."
)
_MOST_PAIRS = 6
METHOD = r"""
## The likelihood fit

A Kalman filter gives the exact Gaussian likelihood of the continuous-time model at the observed times, with no Euler
step. An MCARMA($p$,$q$) adds moving-average terms: its noise passes through $Q(s) = (M_0 s^q + \ldots + M_{q-1} s +
I) R$, where $s$ stands for the time derivative. Innovations are the filter's prediction errors over their standard
deviations. The drivers' increments are then estimated by the smoother, and split into independent components.
"""


def _wandering(fit: Fit) -> str:
    """List the parts of the mean that wander, as in "level, slope and season"."""
    *first, last = dict.fromkeys(one.what for one in fit.model.mean.wanders if one.what != "trend")
    return f"{', '.join(first)} and {last}" if first else last


def _observation(fit: Fit) -> tuple[str, list[str]]:
    """Return the equation of the data, and a sentence for each of its optional parts."""
    model, about = fit.model, fit.metadata
    left, right, sentences = "Y(t)", r"\Lambda(t) + X_1(t)", []
    if model.transform is not None:
        left = "g(Y(t))"
        sentences.append(
            f"Here $g$ is the {text(model.transform.name)} transform. Coefficients, anomalies and residuals are"
            " on its scale; forecasts and simulations are taken back to the data's."
        )
    if model.process.first_state is not None:
        sentences.append("The first state of each series has a fitted mean and covariance.")
    if model.held:
        sentences.append("Coefficients without an error were held at given values.")
    if about.key is not None and model.shared_level:
        sentences.append(f"The {len(fit.subjects):,} series are independent paths of $X$, and share all parameters.")
    elif about.key is not None:
        right = f"m + {right}"
        sentences.append(
            f"Each of the {len(fit.subjects):,} series, one for each {text(about.key)}, has its own"
            " level $m$ and its own independent path of $X$. All share the other parameters."
        )
    if model.mean.regressors:
        sentences.append(f"The mean includes a regression on {text(', '.join(model.mean.regressors))}.")
    if about.inputs:
        names = text(", ".join(dict.fromkeys(one.name for one in about.inputs)))
        sentences.append(f"The mean includes a response to {names}, which fades with a fitted memory.")
    if model.mean.bends:
        sentences.append("The trend bends: its slope wanders, and forecasts go on from its latest value.")
    if model.mean.wanders:
        sentences.append(
            f"The mean's {_wandering(fit)} may change slowly, and $X$ is only the part that reverts to it. Forecasts"
            " integrate over how fast each changes."
        )
    if model.mean.month_days:
        sentences.append("Each day of the month has an effect of its own.")
    if model.process.season is not None:
        sentences.append("The coefficients $A_j$ follow the season.")
    if model.process.clustering is not None:
        sentences.append(r"Large shocks raise $\sigma(t)$ for a while, so that they come in clusters.")
    if model.window:
        sentences.append(f"Each value is a mean over a span of {model.window:g}, in {text(fit.clock.name)}s.")
    sources = ["the given error bars"] if fit.has_error_bars else []
    if len(model.noise_sd):
        sources.append("a fitted noise level")
    if sources:
        right += r" + \varepsilon(t)"
        sentences.append(
            rf"The measurement errors $\varepsilon$ are independent and normal, with a variance from"
            f" {' and '.join(sources)}."
        )
    return f"{left} = {right}", sentences


def method_text(fit: Fit) -> str:
    """Return the model's equations and their meaning, as Markdown."""
    process, volatility = fit.model.process, fit.reported.volatility
    equation, sentences = _observation(fit)
    mean = "seasonal mean" if any(cycle.harmonics for cycle in fit.model.mean.terms.cycles) else "mean"
    stability = (
        ". $A_p$ is held at zero, so the level wanders and has no stationary law; only its changes have one"
        if process.integrated
        else ", and the model is stationary when all its eigenvalues have negative real parts"
    )
    constant = isinstance(volatility, LogFourierVariance) and not any(cycle.harmonics for cycle in volatility.cycles)
    changes = "follows the season" if not constant else "has no season" if process.clustering else "is constant"
    laws = "have normal inverse Gaussian (NIG) increments, a family with heavier tails than the normal"
    if fit.model.jump_estimates:
        laws = "have the laws that the last section gives; tables show the nearest normal inverse Gaussian (NIG) laws"
    return rf"""
## The model

Each variable is a {mean} $\Lambda(t)$ plus an anomaly. The anomalies are the first block of a
state $X$ that follows a linear stochastic differential equation, an MCARMA model:

$${equation}, \qquad dX = A X \, dt + \sigma(t) \, \beta \, dL$$

{" ".join(sentences)}

$A$ is the companion matrix of the coefficients $A_1, \ldots, A_p${stability}.
The volatility $\sigma(t)$ {changes} here. The driver $L$ is a
Lévy process whose independent components {laws}; $\beta$ mixes them.
{_EULER if fit.euler else ""}"""


@dataclass(frozen=True)
class ModelPage:
    """Makes the parts of a model's page, as HTML.

    `folder` holds the figures. Captions carry the paper's numbers only if `numbered`.
    """

    fit: Fit
    series: Series
    tables: dict[str, Table]
    folder: Path
    numbered: bool = True

    @cached_property
    def _scaled(self) -> Array:
        return scaled_errors(self.fit, self.series)

    def _captioned(self, caption: str) -> str:
        return caption if self.numbered else without_number(caption)

    def figure(self, name: str, caption: str) -> str:
        path = self.folder / "figures" / f"{name}.png"
        return image(path, marked(self._captioned(caption), self.fit.simulated))

    def _tables(self, *names: str, folded: bool = False) -> str:
        return "".join(
            replace(table, caption=self._captioned(table.caption)).html(folded or table.is_long)
            for table in map(self.tables.get, names)
            if table and table.rows
        )

    def _each(self, values: Array | list[float], digits: int = 2) -> str:
        return ", ".join(f"{number(float(v), digits)} for {text(name)}" for v, name in zip(values, self.fit.variables))

    def title(self, heading: str) -> str:
        warning = "Simulated data. These values come from a model, not from observations."
        return prose(f"# {text(heading)}") + (banner(warning) if self.fit.simulated else "")

    def findings(self) -> list[str]:
        """Say whether the model is stationary, its shocks normal, and its residuals white and unclustered."""
        fit, unit = self.fit, self.series.clock.name
        process, noise, slowest = fit.model.process, fit.diagnostics.noise, fit.model.rates[0]
        if process.integrated:
            memory = f"**The level of the {fit.name} wanders,** as a random walk does, so it has no stationary law."
        elif fit.model.is_stationary:
            reverts = (
                f"reverts to a mean whose {_wandering(fit)} may wander" if fit.model.mean.wanders else "is stationary"
            )
            turning = (
                f" and turns with a period of {number(2 * np.pi / abs(slowest.imag), 3)} {unit}s"
                if slowest.imag
                else ""
            )
            memory = (
                f"**The {fit.name} {reverts}.** Its slowest mode decays by a factor e in"
                f" {number(-1 / slowest.real, 3)} {unit}s{turning}"
                f"{', with the coefficients at their seasonal average' if process.season else ''}."
            )
        else:
            memory = f"**The {fit.name} is not stationary:** a mode grows at {number(slowest.real, 2)} per {unit}."
        laws = noise.margins
        heavy = "are close to normal" if all(law.gaussian_limit for law in laws) else "are not normal"
        rejected = [
            text(name)
            for name, test in zip(fit.variables, noise.tests)
            if np.fmin(test.pvalue, test.bootstrap_pvalue) < 0.05
        ]
        verdict = f"rejects the NIG law for {', '.join(rejected)}" if rejected else "does not reject the NIG law"
        if (bootstrap := np.array([test.bootstrap_pvalue for test in noise.tests])).min() > 0:
            level = f"level, allowing for the fitted parameters (bootstrap p is {self._each(bootstrap)})"
        else:
            level = "level, though it takes the fitted parameters as known"
        residuals = standardised_residuals(fit, self.series) if fit.diagnostics.unextended else self._scaled
        clustering = cross_correlations(residuals**2, 1)[1].diagonal()
        clustered = clustering.max() > 3 / np.sqrt(fit.observations)
        if process.clustering is None:
            clusters = "cluster, which the model leaves out" if clustered else "do not cluster"
        else:
            clusters = "cluster more than the model allows for" if clustered else "cluster as the model has them do"
        _, whiteness = portmanteau(residuals_of_a_drawn_mean(fit, self.series) if fit.exact else residuals)
        correlated = "keep some autocorrelation" if whiteness < 0.05 else "look uncorrelated"
        findings = [
            memory,
            (
                f"**The shocks {heavy}.** Their fitted excess kurtosis is"
                f" {self._each([law.excess_kurtosis for law in laws])}. A Kolmogorov-Smirnov (KS) test {verdict} at the"
                f" 5% {level}."
            ),
            f"**The residuals {correlated}** ({p_value(whiteness)}).",
            (
                f"**Large shocks {clusters}.**"
                f" Successive squared residuals have a correlation of {self._each(clustering)}."
            ),
        ]
        if fit.euler is not None:
            findings[2] += " BIC would choose a VAR of order {BIC}, and AIC {AIC}.".format(**fit.euler.criteria.best)
        return findings

    def method(self) -> str:
        return prose(method_text(self.fit)) + self._tables("table1", folded=True)

    def _roles(self) -> str:
        """Return the table of how each column was read, if that was recorded."""
        if not (records := ((self.fit.metadata.reading or {}).get("found") or self.series.found).get("roles")):
            return ""
        keys = HEADINGS[len({one["source"] for one in records}) == 1 :]
        rows = [[one[key] for key in keys] for one in records]
        table = Table("roles", "How each column was read.", [*keys[:-1], "to change it"], rows, self.fit.simulated)
        return table.html(table.is_long)

    def data(self) -> str:
        """Return the section on the data and their mean."""
        fit = self.fit
        explained = 1 - np.nanvar(fit.observe(self.series).values, axis=0) / np.nanvar(self.series.values, axis=0)
        how = "with the dynamics" if fit.exact or fit.model.process.season else "by least squares"
        share = (
            "The level wanders about it without bound."
            if fit.model.process.integrated
            else f"The share of variance it explains{', with the levels of the series,' if fit.metadata.key else ''} is"
            f" {self._each(explained)}."
        )
        return (
            prose("## Data and season")
            + self._tables("table2")
            + self._roles()
            + bullets(map(text, fit.notes))
            + prose(f"The mean $\\Lambda(t)$ is fitted {how}. {share}")
            + self.figure("figure1", "Figure 1. The end of the series, with the seasonal mean.")
            + self._tables("table3", folded=True)
        )

    def dynamics(self) -> str:
        """Return the section on the autoregressive coefficients and their eigenvalues."""
        orders = "Information criteria of VARs of each order, fitted on the same rows."
        return (
            prose(
                "## Memory and coupling\n\nWhat is left after the mean is correlated over time, and the $A_j$ describe"
                " how."
            )
            + self.figure("figure2", "Figure 2. Auto- and cross-correlations of the anomalies.")
            + self._tables("table4")
            + (self.figure("orders", orders) if self.fit.euler else "")
            + self._tables("table8")
            + self.figure(
                "eigenvalues", "Eigenvalues of the drift A. One in the shaded half would make the model explode."
            )
            + self._tables("table9")
        )

    def noise(self) -> str:
        """Return the section on the volatility and the law of the shocks."""
        mixing = ""
        if self.fit.euler is not None:
            mixing = prose(
                r"The paper finds $\beta$ from $\beta \beta^T = \Sigma$ and from asking that the drivers share one NIG"
                r" scale $C_\delta$. "
                f"The best solution misses a fitted $\\delta$ by {self.fit.euler.mixing.solutions[0].residual:.1%}."
            )
        return (
            prose(
                "## Volatility and shocks\n\nResiduals are the errors of one-step predictions. Dividing them by"
                " $\\sigma(t)$ gives the scaled residuals."
            )
            + self.figure("figure3", "Figure 3. The variance of the residuals.")
            + self._tables("table5", "table6", folded=True)
            + self.figure(
                "nig",
                "NIG against normal: density on a log scale (left), and quantiles, which lie on the line for a perfect"
                " fit (right).",
            )
            + self._tables("table7")
            + self.figure("figure4", "Figure 4. Auto- and cross-correlations of the squared scaled residuals.")
            + self._tables("sigma")
            + mixing
            + self._tables("table10")
            + self._tables("branches", folded=True)
        )


def details(fit: Fit) -> str:
    """Return a likelihood fit's warnings and tables."""
    assert fit.exact is not None
    orders, coefficients, drivers = exact_tables(fit)
    return (
        bullets(map(text, fit.exact.warnings))
        + coefficients.html(coefficients.is_long)
        + drivers.html()
        + orders.html(folded=True)
    )


def causality_findings(fit: Fit) -> list[str]:
    """Say in a sentence which variables help to predict which, at 5% over all the pairs by Holm's method."""
    tests = sorted((one for one in fit.diagnostics.causes if np.isfinite(one.p)), key=lambda one: one.p)
    if not tests:
        return []
    passed = np.logical_and.accumulate([one.p * (len(tests) - i) < 0.05 for i, one in enumerate(tests)])
    names = list(map(text, fit.variables))
    found = [
        f"{names[one.cause]} helps to predict {names[one.effect]} ({p_value(one.p)})" for one in compress(tests, passed)
    ]
    verdict = "; ".join(found[:_MOST_PAIRS]) + (
        f"; and so do {len(found) - _MOST_PAIRS} more pairs" * (len(found) > _MOST_PAIRS)
    )
    rest = (
        ""
        if passed.all()
        else ", and no other pair shows that"
        if found
        else "no variable is shown to help predict another"
    )
    return [
        f"**Who drives whom:** {verdict}{rest}. These Granger tests are about prediction, and are no proof of cause."
    ]


def fit_findings(fit: Fit) -> list[str]:
    """Return the fit's warnings, after a verdict on its order if several were fitted."""
    warnings = [f"**Warning.** {text(warning)}" for warning in fit.warnings]
    if (exact := fit.exact) is None or len(exact.orders) == 1:
        return warnings
    best = min(exact.orders, key=lambda order: ("aliased" in order.troubles, order.bic))
    order = (
        "has the best BIC of the orders fitted"
        if best == exact.chosen
        else f"is not BIC's choice, which is p = {best.p}, q = {best.q}"
    )
    return [f"**This order {order}.**", *warnings]


def fit_section(page: ModelPage) -> str:
    """Return the section on the likelihood fit, or nothing for the paper's method."""
    if page.fit.exact is None:
        return ""
    return (
        prose(METHOD)
        + details(page.fit)
        + page.figure("innovations", "Auto- and cross-correlations of the innovations, which should vanish past lag 0.")
    )

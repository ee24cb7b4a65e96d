"""A fitted model's equations and their meaning, as Markdown."""

from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.variance.volatility import LogFourierVariance
from levycarma.reports.page import text

_EULER = r"""
Eggen's method fits a vector autoregression (VAR) with coefficients $\phi_j$ and reads it as the Euler
scheme of this equation with step $h$. Matching the two polynomials gives the $A_j$:

$$z^p I - \sum_{j=1}^{p} \phi_j z^{p-j} = (z-1)^p I + \sum_{j=1}^{p} h^j A_j (z-1)^{p-j}$$

This is exact for the scheme, not for the process: at a coarse step the continuous-time model is
smoother than the data, so simulate and forecast it by the Euler scheme.
"""


def _observation(model: Estimates) -> tuple[str, list[str]]:
    """Return the equation of the data, and a sentence for each of its optional parts."""
    left, right, sentences = "Y(t)", r"\Lambda(t) + X_1(t)", []
    if model.transform is not None:
        left = "g(Y(t))"
        sentences.append(
            f"Here $g$ is the {text(model.transform.name)} transform. Coefficients, anomalies and residuals are on its"
            " scale; forecasts and simulations are taken back to the data's."
        )
    if model.panel is not None:
        right = f"m + {right}"
        sentences.append(
            f"Each of the {len(model.panel.subjects):,} series, one for each {text(model.panel.key)}, has its own level"
            " $m$ and its own independent path of $X$. All share the other parameters."
        )
    if model.seasonality.regressors:
        sentences.append(f"The mean includes a regression on {text(', '.join(model.seasonality.regressors))}.")
    if model.inputs:
        names = text(", ".join(dict.fromkeys(one.name for one in model.inputs)))
        sentences.append(f"The mean includes a response to {names}, which fades with a fitted memory.")
    if model.seasonality.bends:
        sentences.append("The trend bends: its slope wanders, and forecasts go on from its latest value.")
    if model.process.season is not None:
        sentences.append("The coefficients $A_j$ follow the season.")
    if model.process.clustering is not None:
        sentences.append(r"Large shocks raise $\sigma(t)$ for a while, so that they come in clusters.")
    if model.window:
        sentences.append(f"Each value is a mean over a span of {model.window:g}, in {text(model.clock.name)}s.")
    sources = ["the given error bars"] * model.has_error_bars
    sources += ["a fitted noise level"] * bool(model.exact and len(model.exact.estimate.noise))
    if sources:
        right += r" + \varepsilon(t)"
        sentences.append(
            rf"The measurement errors $\varepsilon$ are independent and normal, with a variance from"
            f" {' and '.join(sources)}."
        )
    return f"{left} = {right}", sentences


def method_text(model: Estimates) -> str:
    equation, sentences = _observation(model)
    mean = "seasonal mean" if any(cycle.harmonics for cycle in model.seasonality.terms.cycles) else "mean"
    stability = (
        ". $A_p$ is held at zero, so the level wanders and has no stationary law; only its changes have one"
        if model.integrated
        else ", and the model is stationary when all its eigenvalues have negative real parts"
    )
    constant = isinstance(model.volatility, LogFourierVariance) and not any(
        cycle.harmonics for cycle in model.volatility.cycles
    )
    changes = "follows the season" if not constant else "has no season" if model.process.clustering else "is constant"
    return rf"""
## The model

Each variable is a {mean} $\Lambda(t)$ plus an anomaly. The anomalies are the first block of a
state $X$ that follows a linear stochastic differential equation, an MCARMA model:

$${equation}, \qquad dX = A X \, dt + \sigma(t) \, \beta \, dL$$

{" ".join(sentences)}

$A$ is the companion matrix of the coefficients $A_1, \ldots, A_p${stability}.
The volatility $\sigma(t)$ {changes} here. The driver $L$ is a
Lévy process whose independent components have normal inverse Gaussian (NIG) increments, a family with
heavier tails than the normal; $\beta$ mixes them.
{_EULER if model.var else ""}"""

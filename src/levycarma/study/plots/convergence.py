"""Log-log figures of the convergence experiments."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from levycarma.plots.style import BLUE, COLOURS, GREY, RED, panels, shared_legend, styled
from levycarma.study.convergence.joint import Surface
from levycarma.study.convergence.rates import ErrorCurve

_ERROR = "r.m.s. of the largest error"


def _log_axis(axis: Any) -> None:
    low, high = axis.get_data_interval()
    if high / low < 300:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _draw(ax: Any, curve: ErrorCurve, colour: str, label: str | None = None) -> None:
    """Points with 95% bars, and a dotted line where theory puts the slope or the limit."""
    y, measured = curve.y, curve.rate()["measured"]
    bars = np.abs(np.quantile(curve.resampled, [0.025, 0.975], axis=0) - y)
    words = f"{label or curve.label}: {'limit' if curve.summary == 'limit' else 'slope'} {measured:.2f}".replace(
        "-", "−"
    )
    ax.errorbar(curve.x, y, bars, fmt="o", color=colour, label=words, elinewidth=0.8, markersize=3.5)
    ax.set_xscale("log")
    _log_axis(ax.xaxis)
    if curve.summary == "limit":
        ax.axhline(curve.expected, color=colour, linestyle=":", linewidth=0.9)
        return
    theory = curve.x**curve.expected
    ax.plot(curve.x, theory * np.exp(np.log(y / theory).mean()), ":", color=colour, linewidth=0.9)
    ax.set_yscale("log")
    _log_axis(ax.yaxis)


@styled
def small_jumps(curves: dict[str, ErrorCurve]) -> Figure:
    figure, axes = panels(2, 2, 2.4)
    for ax, name in zip(axes.flat, ("lemma2", "proposition2", "proposition2_mcar4", "distribution")):
        _draw(ax, curves[f"{name}_brownian"], BLUE, "replaced")
        _draw(ax, curves[f"{name}_dropped"], RED, "dropped")
        ax.set(
            title=curves[f"{name}_dropped"].label,
            xlabel="G(ε)",
            ylabel="Kolmogorov distance" if name == "distribution" else _ERROR,
        )
        ax.legend(loc="lower right")
    return figure


@styled
def euler(curves: dict[str, ErrorCurve]) -> Figure:
    figure, axes = panels(1, 1, 3.0)
    for name, colour in zip(("euler_mcar4", "euler_mcarma21", "euler_jump_diffusion"), COLOURS):
        _draw(axes[0, 0], curves[name], colour)
    axes[0, 0].set(xlabel="step h", ylabel=_ERROR)
    axes[0, 0].legend(loc="lower right")
    return figure


@styled
def joint(curves: dict[str, ErrorCurve], surface: Surface) -> Figure:
    figure, axes = panels(1, 3, 2.9)
    by_step, by_cost, diagonal = axes[0]
    for epsilon, colour in zip(np.unique(surface.epsilon)[::-2], COLOURS):
        line = surface.epsilon == epsilon
        by_step.loglog(surface.h[line], surface.error[line], "o", color=colour, markersize=3, label=f"ε = {epsilon:g}")
        by_step.loglog(surface.h[line], surface.fitted[line], color=colour, linewidth=0.8)
    order = np.argsort(surface.cost)
    front = order[surface.error[order] == np.minimum.accumulate(surface.error[order])]
    by_cost.loglog(surface.cost, surface.error, ".", color=GREY, markersize=3)
    by_cost.loglog(surface.cost[front], surface.error[front], color="black", linewidth=0.9)
    _draw(diagonal, curves["joint_diagonal"], "black", "measured")
    by_step.set(xlabel="step h", ylabel=_ERROR, title="Fitted √(aG² + bh)")
    by_cost.set(xlabel="steps plus jumps", title="Cheapest pairs")
    diagonal.set(xlabel="step h", title="ε halved with h")
    diagonal.legend(loc="upper left", handletextpad=0.1, borderaxespad=0)
    for ax in (by_step, by_cost):
        _log_axis(ax.yaxis)
    shared_legend(figure, by_step)
    return figure


@styled
def estimator(curves: dict[str, ErrorCurve]) -> Figure:
    figure, axes = panels(1, 3, 3.2)
    groups = (
        ("estimator_euler_data", "likelihood_exact_data"),
        ("estimator_exact_data",),
        ("estimator_exact_data_a1_ratio", "likelihood_exact_data_a1_ratio", "estimator_exact_data_a2_ratio"),
    )
    for ax, names in zip(axes[0], groups):
        for name, colour in zip(names, (RED, BLUE, GREY)):
            _draw(ax, curves[name], colour)
        ax.legend(loc="upper center", bbox_to_anchor=(0.4, -0.22), fontsize=6.5, handletextpad=0.1)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes[0, 0].set(xlabel="observations n", ylabel="r.m.s. error of the coefficients", title="More data")
    axes[0, 1].set(xlabel="step h", ylabel="r.m.s. error of A₁", title="Finer samples: error", ylim=(0.1, 1))
    axes[0, 2].set(xlabel="step h", ylabel="mean estimate / truth", title="Finer samples: bias")
    return figure

"""Every option of a fit, in groups. Nothing heavy is imported here, so that `--help` is instant."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from levycarma.base.options import check_choices, declared, option
from levycarma.data.tables.options import ReadOptions


@dataclass(frozen=True)
class ModelOptions:
    """Which rows to fit, and by what method."""

    p: int = option(
        2, int, "Autoregressive order; auto chooses it, and the options that you leave open.", words=("auto",)
    )
    q: int = option(0, int, "Moving-average order, below p.")
    method: str = option("exact", str, "Likelihood, or the paper's VAR and map.", choices=("exact", "euler"))
    start: str | None = option(None, str, "First date to use.", metavar="DATE")
    end: str | None = option(None, str, "Last date to use.", metavar="DATE")
    ks_replicates: int = option(0, int, "Bootstrap replicates of the KS test.")
    transform: str | None = option(
        None, str, "Fit on this scale, and report on the data's.", choices=("log", "sqrt", "boxcox", "logit", "none")
    )

    def __post_init__(self) -> None:
        check_choices(self)
        if self.transform == "none":
            object.__setattr__(self, "transform", None)


@dataclass(frozen=True)
class SeasonOptions:
    """The terms of the mean and of the log-variance."""

    period: float | Sequence[float] | None = option(
        None, float, "Season in time units; repeat for several, 0 for none.", many="repeat", unset="from the dates"
    )
    harmonics: int | None = option(None, int, "Free harmonics in the mean.", unset="as the data show; euler: up to 4")
    variance_harmonics: int | None = option(None, int, "Free harmonics in the log-variance.", unset="likewise")
    mean_cycles: int = option(1, int, "The mean's Fourier series has a base period of this many seasons.")
    trend: bool = option(True, bool, "A linear trend in the mean.")
    further_terms: bool = option(
        True, bool, "Let the data add a week, a daily cycle or trend that follows the year, and bends in the trend."
    )


@dataclass(frozen=True)
class ExactOptions:
    """For the exact method."""

    select: str | None = option(None, str, "Choose among all orders up to p.", choices=("aic", "bic"))
    averaged: bool = option(False, bool, "Values are means over their step, not instants.")
    measurement_noise: bool = option(False, bool, "Estimate white noise on each variable.")
    effort: str = option("normal", str, "How long to search.", choices=("quick", "normal", "thorough"))
    integrated: bool = option(False, bool, "The level wanders: one of the p roots is zero.")

    def __post_init__(self) -> None:
        check_choices(self)


@dataclass(frozen=True)
class Extensions:
    """Richer dynamics for forecasts and simulations. For the euler method, the last two imply the first."""

    weighted: bool = option(False, bool, "Euler method: weight the VAR by the variance, for forecasts.")
    clustering: bool = option(False, bool, "Add volatility clustering.")
    seasonal_reversion: int = option(0, int, "Let the coefficients follow the season, with K harmonics.", metavar="K")


FIT_OPTIONS = {
    name: one
    for group in (ModelOptions, ExactOptions, Extensions, SeasonOptions, ReadOptions)
    for name, one in declared(group).items()
}


CHOSEN = ("q", "transform", "integrated", "measurement_noise", "clustering")
P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Auto:
    """Stands for p = "auto", with those of the `CHOSEN` options that the user has `given`, even at their defaults."""

    given: tuple[str, ...] = ()


def with_given(options: dict[str, Any], given: Iterable[str]) -> dict[str, Any]:
    """Return the options with an `Auto` in place of p = "auto"."""
    automatic = isinstance(options.get("p"), str) and options["p"] == "auto"
    return options | {"p": Auto(tuple(sorted(set(given) & set(CHOSEN))))} if automatic else options


def noting_given(function: Callable[P, T]) -> Callable[P, T]:
    """Apply `with_given` to a function's arguments, since its body cannot tell them from its defaults."""

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        bound = signature(function).bind(*arguments, **keywords)
        bound.arguments.update(with_given(bound.arguments, [*bound.arguments, *keywords]))
        return function(*bound.args, **bound.kwargs)

    return call

"""Every option of a fit is declared here once, with its default and its help, for both Python and the command line.

Nothing heavy is imported, so that `--help` is instant.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from levycarma.base.options import check_choices, declared, option
from levycarma.data.tables.options import ReadOptions


@dataclass(frozen=True)
class ModelOptions:
    """Says which rows to fit, at what order and by what method."""

    p: int = option(
        2,
        int,
        "The autoregressive order. With auto, the data choose p and whichever of q, the transform, measurement"
        " noise, clustering, the driver and robust fitting you leave open, and the mean may wander.",
        words=("auto",),
    )
    q: int = option(0, int, "The moving-average order, which must be below p.")
    method: str = option(
        "exact",
        str,
        "How to fit: exact maximises the restricted Gaussian likelihood; euler fits a vector autoregression (VAR)"
        " to evenly spaced data and maps it to continuous time, as Eggen's paper does.",
        choices=("exact", "euler"),
    )
    start: str | None = option(None, str, "The first date to use.", metavar="DATE")
    end: str | None = option(
        None, str, "The last date to use. An end such as 2008-12 includes that whole month.", metavar="DATE"
    )
    ks_replicates: int = option(
        0, int, "The number of bootstrap replicates for the Kolmogorov-Smirnov test of the residuals' NIG laws."
    )
    transform: str | None = option(
        None,
        str,
        "Fit the data on this scale. Forecasts and simulations come back on the data's own.",
        choices=("log", "sqrt", "boxcox", "logit", "none"),
    )
    driver: str = option(
        "nig",
        str,
        "The family of the shocks: nig is normal inverse Gaussian; jumps is Brownian motion plus compound Poisson"
        " jumps; gamma only rises; auto chooses by BIC.",
        choices=("nig", "jumps", "gamma", "normal", "auto"),
    )
    robust: bool = option(
        False, bool, "Fit again with wild readings as gaps, and with steps in the level as terms of the mean."
    )

    def __post_init__(self) -> None:
        check_choices(self)
        if self.transform == "none":
            object.__setattr__(self, "transform", None)


@dataclass(frozen=True)
class SeasonOptions:
    """Says which terms the mean and the log-variance have."""

    period: float | Sequence[float] | None = option(
        None,
        float,
        "The length of each season in time units, or 0 for none.",
        many="repeat",
        unset="a year if there are dates, and a day if they are sub-daily",
    )
    harmonics: int | None = option(
        None,
        int,
        "A fixed number of harmonics for each season of the mean.",
        unset="as many as the data show; up to 4 for euler",
    )
    variance_harmonics: int | None = option(
        None,
        int,
        "A fixed number of harmonics for each season of the log-variance.",
        unset="as many as the data show; up to 4 for euler",
    )
    mean_cycles: int = option(
        1, int, "The number of seasons after which the mean repeats, such as 2 for a two-year cycle."
    )
    trend: bool = option(True, bool, "Include a linear trend in the mean.")
    further_terms: bool = option(
        True,
        bool,
        "Let the data add to the mean a weekly cycle, the days of the month, a daily cycle or trend that follows the"
        " year, and slow change that they plainly show.",
    )


@dataclass(frozen=True)
class ExactOptions:
    """Holds the options that only the exact method takes."""

    select: str | None = option(
        None, str, "Fit every order up to p, and keep the best by this criterion.", choices=("aic", "bic")
    )
    averaged: bool = option(
        False, bool, "Take each value as a mean over its time step, not as a reading at an instant."
    )
    measurement_noise: bool = option(False, bool, "Estimate white measurement noise on each variable.")
    effort: str = option(
        "normal", str, "How long to search for the maximum of the likelihood.", choices=("quick", "normal", "thorough")
    )
    integrated: bool = option(
        False, bool, "Let the level wander like a random walk, by fixing one of the p roots at zero."
    )
    wander: bool | None = option(
        None,
        bool,
        "Let the level, the slope and the seasons change slowly, beside the process that reverts. Forecasts allow for"
        " the doubt about how fast they do.",
        unset="with auto; otherwise only where the data plainly show it",
    )
    fixed: Mapping[str, float] | None = option(
        None,
        str,
        "Hold coefficients at given values, by their names among the parameters, such as A1[a, b]. A * stands for"
        " every lag.",
        many="pairs",
        metavar="NAME=VALUE",
        takes="dict of str to float",
    )
    initial: str = option(
        "stationary",
        str,
        "The law of each subject's first state: the stationary one, or free, with a mean and covariance of its own.",
        choices=("stationary", "free"),
    )
    levels: str = option(
        "own", str, "Whether each subject has its own level, or all share one.", choices=("own", "shared")
    )

    def __post_init__(self) -> None:
        check_choices(self)


@dataclass(frozen=True)
class Extensions:
    """Holds the options for richer dynamics. For the euler method, the last two imply the first."""

    weighted: bool = option(
        False, bool, "For the euler method: forecast with a VAR that is weighted by the seasonal variance."
    )
    clustering: bool = option(
        False, bool, "Add volatility clustering: calm and stormy spells in the size of the shocks."
    )
    seasonal_reversion: int = option(
        0, int, "Let the coefficients, and so the memory, follow the season with this many harmonics.", metavar="K"
    )


FIT_OPTIONS = {
    name: one
    for group in (ModelOptions, ExactOptions, Extensions, SeasonOptions, ReadOptions)
    for name, one in declared(group).items()
}


CHOSEN = ("q", "transform", "integrated", "measurement_noise", "clustering", "wander", "driver", "robust")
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
        bound.arguments.update(with_given(bound.arguments, [*bound.arguments, *bound.kwargs]))
        return function(*bound.args, **bound.kwargs)

    return call

"""This module holds the stages of the study's hindcast. Every fit in it is given the training rows alone."""

from dataclasses import dataclass, replace

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.checks import checked
from levycarma.data.series import Series
from levycarma.estimation.exact.fitting import starting_mean
from levycarma.estimation.exact.orders import choose
from levycarma.estimation.extensions import has_room_for, with_extension
from levycarma.estimation.fitting import finish, fit_euler, with_uncertainty
from levycarma.estimation.mean.fitting import anomalies_from
from levycarma.estimation.options import Extensions
from levycarma.estimation.seasons import Seasons
from levycarma.estimation.var import fit_autoregression
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality
from levycarma.fitted.views import as_regression
from levycarma.forecasting.hindcast import Hindcast, Record, Trial, difference_records, hindcast_discrete, score_records
from levycarma.study.exact import Orders, fit_chosen

MODELS = (
    "climatology",
    "persistence",
    "paper",
    "exact",
    "weighted",
    "clustering",
    "seasonal",
    "combined",
    "continuous",
)
REVERSION_HARMONICS = 2
_FEWEST_TO_TRAIN, _FEWEST_TO_TEST = 80, 20

Hindcasts = dict[str, Hindcast]  # by model


def training_part(series: Series, split: str | None) -> Series:
    """Return the rows before `split`, or the first three quarters."""
    rows = len(series.times)
    count = 3 * rows // 4 if split is None else int((~series.within(split, None)).sum())
    if count < _FEWEST_TO_TRAIN or rows - count < _FEWEST_TO_TEST:
        raise InputError(
            f"A hindcast needs {_FEWEST_TO_TRAIN} rows to train on and {_FEWEST_TO_TEST} to test on, and this split"
            f" leaves {count} and {rows - count}. Move `split`, or set `hindcast: false`."
        )
    return series.rows(slice(count))


def make_trial(
    series: Series, training: int, seasonality: Seasonality, p: int, leads: int, members: int, seed: int
) -> Trial:
    """Set up forecasts of the rows after the first `training`, about a mean that was fitted to those."""
    season = seasonality(series.times)
    trial = Trial(
        series.times,
        series.values - season,
        season,
        series.step,
        training,
        p,
        min(leads, (len(season) - training) // 2),
        members,
        seed,
    )
    if not len(trial.origins):
        raise InputError(
            f"The test period has no {p} complete rows in a row to forecast from. Move `split`, or set `hindcast:"
            " false`."
        )
    return trial


def discrete_hindcasts(trial: Trial, training: Series, seasons: Seasons) -> Hindcasts:
    """Hindcast the baselines, the paper's model with a log-Fourier variance, and any extensions that the data allow."""
    anomalies, p = trial.anomalies[: trial.training], trial.order
    cycles, reversion = seasons.variance(training), seasons.reversion(training, REVERSION_HARMONICS)
    recursions = {
        "climatology": fit_autoregression(training.times, anomalies, 0, cycles),
        "persistence": fit_autoregression(training.times, anomalies, 1, cycles, coupled=False),
    }
    fits = {"paper": (paper := fit_euler(training, p, seasons))}
    extensions = {"weighted": Extensions(weighted=True), "clustering": Extensions(clustering=True)}
    if reversion and len(training.times) > 20 * (1 + 2 * REVERSION_HARMONICS) * p * len(training.names):
        extensions["seasonal"] = Extensions(seasonal_reversion=REVERSION_HARMONICS)
        extensions["combined"] = Extensions(clustering=True, seasonal_reversion=REVERSION_HARMONICS)
    fits |= {
        name: with_extension(paper, training, seasons, wanted, hold_mean=True) for name, wanted in extensions.items()
    }
    return {name: hindcast_discrete(trial, recursion) for name, recursion in recursions.items()} | {
        name: hindcast_discrete(trial, as_regression(fit), with_uncertainty(fit, training))
        for name, fit in fits.items()
    }


def continuous_models(training: Series, seasons: Seasons, orders: Orders) -> tuple[Fit, Fit]:
    """Fit BIC's order with the default mean; and again with clustering and, given room, seasonal dynamics."""
    # The mean is held fixed through all the test years, so it could not follow a slope that wanders.
    seasons = replace(seasons, mean_cycles=1, harmonics=None if seasons.harmonics != 0 else 0, bends=False)
    mean, training = starting_mean(checked(training), seasons)
    anomalies = replace(training, values=anomalies_from(mean, training))
    # A root too fast to resolve leaves a ridge, along which the seasonal terms cannot be fitted.
    resolved = [one for one in orders.candidates if "root too fast" not in one.summary.troubles]
    fit = fit_chosen(anomalies, mean, orders, choose(resolved or orders.candidates, "bic"), joint=True, seasons=seasons)
    seasonal = bool(seasons.reversion(training, 1)) and has_room_for(fit, training, REVERSION_HARMONICS)
    wanted = Extensions(clustering=True, seasonal_reversion=REVERSION_HARMONICS if seasonal else 0)
    return fit, finish(with_extension(fit, training, seasons, wanted), training)


@dataclass(frozen=True)
class Verdict:
    """Holds the tables of a hindcast by file name, and the name of the model that the training rows choose."""

    tables: dict[str, list[Record]]
    chosen: str


def in_order(hindcasts: Hindcasts) -> Hindcasts:
    return {name: hindcasts[name] for name in MODELS if name in hindcasts}


def northern_months(series: Series, southern: bool) -> Array | None:
    """Return each row's month, shifted by six in the southern hemisphere; None without dates."""
    return None if series.clock.origin is None else (series.clock.months(series.times) - 1 + 6 * southern) % 12 + 1


def verify(trial: Trial, hindcasts: Hindcasts, series: Series, southern: bool = False) -> Verdict:
    """Score the hindcasts, compare them, and choose the model with the best training score."""
    hindcasts, names = in_order(hindcasts), list(series.names)
    months, chosen = northern_months(series, southern), max(hindcasts, key=lambda name: hindcasts[name].training_score)
    first, last = series.clock.labels(series.times[[trial.training, -1]])
    choice = [
        {
            "model": name,
            "training_score": h.training_score,
            "chosen": name == chosen,
            "test_from": first,
            "test_to": last,
        }
        for name, h in hindcasts.items()
    ]
    tables = {
        "scores": list(score_records(trial, hindcasts, names, months)),
        "differences": list(difference_records(trial, hindcasts, names)),
        "choice": choice,
    }
    return Verdict(tables, chosen)

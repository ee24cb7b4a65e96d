"""This module works out a forecast's leads, which are its times ahead in the model's unit.

`leads_for` reads them from what a user gives. For sums, means and degree days, `leads_within` finds those that belong
to a period, and `step_lengths` says how long each lasts.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, frozen, time_slack, whole
from levycarma.base.errors import InputError
from levycarma.data.clock import DAY, MONTHS, SECONDS, Clock, to_seconds
from levycarma.fitted.fit import Fit

MOST_STEPS = 100_000
_DAYS = Clock("1970-01-01", "day")


class UsualLeads(int):
    """Marks a number of leads as the default, which for irregular data is spread over a few memory times."""


USUAL_LEADS = UsualLeads(30)


def checked_leads(leads: int | ArrayLike, step: float, most_steps: float = MOST_STEPS) -> Array:
    """Return valid leads in time units. A whole number stands for that many steps."""
    if isinstance(leads, int | np.integer):
        leads = step * np.arange(1, min(whole(int(leads), "leads"), MOST_STEPS + 1) + 1)
    leads = np.unique(frozen(leads, "leads"))
    if not 0 < len(leads) <= MOST_STEPS or leads[0] < 1e-6 * step or leads[-1] > most_steps * step:
        raise InputError(f"Leads must be positive, and at most {MOST_STEPS:,} steps. For longer runs, simulate.")
    return leads


def leads_for(fit: Fit, leads: Any, origin: float | None = None) -> Array:
    """Return increasing leads in model time, from a count, numbers, durations, or dates after the `origin`.

    The default is 30 steps. Irregular data have no step to speak of, so there they span about three memory times.
    """

    # To NumPy a timedelta is an integer too.
    if not isinstance(leads, int | np.integer) or isinstance(leads, np.timedelta64):
        leads = fit.schema.leads(leads, fit.end if origin is None else origin)
    if fit.regular:
        return checked_leads(leads, fit.step)
    if not isinstance(leads, UsualLeads):
        return checked_leads(leads, fit.step, np.inf)
    longest = max(fit.end - fit.start, fit.step) / (4 if fit.model.process.integrated else 1)
    spacing = max(min(3 * fit.model.memory, longest) / leads, fit.model.window or 0)
    rounded = 10 ** np.floor(np.log10(spacing)) * np.array([1, 2, 5, 10])
    return rounded[rounded >= spacing][0] * np.arange(1, leads + 1)


def _month_edges(clock: Clock, times: Array) -> tuple[Array, Array]:
    """Return the first and last day, from 1970, of the month, quarter or year that each time stands for."""
    last_days = (clock.last_days(clock.seconds(one), clock.calendar) / DAY for one in (times - 1, times))
    return next(last_days) + 1, next(last_days)


def _within(clock: Clock, times: Array, start: str | None, end: str | None) -> Array:
    """Return which times lie in a period, and refuse a period that cuts through a month, quarter or year of data."""
    if clock.origin is None or clock.unit not in MONTHS:
        return clock.within(times, start, end)
    (first, last), stamps = _month_edges(clock, times), np.array(clock.labels(times))
    touched = _DAYS.within(last, start, None) & _DAYS.within(first, None, end)
    # A step's own stamp names all of it.
    whole = (_DAYS.within(first, start, None) | (stamps == start)) & (_DAYS.within(last, None, end) | (stamps == end))
    if (cut := touched & ~whole).any():
        raise InputError(
            f"The model has one value for {' to '.join(_DAYS.labels([first[cut][0], last[cut][0]]))}, and the period"
            " takes only a part of that. Choose a period of whole steps."
        )
    return touched


def _days_in(clock: Clock, start: str, end: str) -> float:
    """Return elapsed days from the first midnight of a period of whole dates to its last."""
    dates = Clock("1970-01-01", "day", calendar=clock.calendar)
    low, high = (to_seconds(bound[:7], clock.calendar) // DAY for bound in (start, end))
    days = np.arange(low, high + 367, dtype=float)
    days = days[dates.within(days, start, end)]
    length = np.ptp(clock.instants(DAY * np.array([days[0], days[-1] + 1]))) / DAY
    return float(length if np.isfinite(length) else len(days))  # a clock change may skip midnight


def leads_within(fit: Fit, origin: float, leads: Array, start: str | None, end: str | None) -> Array:
    """Return which leads lie in the period. It is refused unless they cover all of it evenly."""
    clock = fit.clock
    inside = _within(clock, origin + leads, start, end)
    times = origin + leads[inside]
    gaps = np.diff(leads[inside] if len(times) > 1 else leads if len(leads) > 1 else [0, *leads])
    spacing = fit.step if fit.regular else gaps[0]
    beside = _within(clock, times[[0, -1]] + [-spacing, spacing], start, end) if len(times) else np.ones(2, dtype=bool)
    short = beside & [start is not None, end is not None]
    if not len(times) or (short & inside[[0, -1]]).any():
        first, last = clock.labels(origin + leads[[0, -1]])
        raise InputError(
            f"The forecast runs from {first} to {last}, which does not cover the period from {start or 'its start'} to"
            f" {end or 'its end'}. Forecast further, or choose a period inside it."
        )
    if short.any() or not np.allclose(np.diff(times), spacing, rtol=0, atol=time_slack(times, spacing)):
        raise InputError("A total needs a forecast of every step in its period. Give the leads as a number of steps.")
    return inside


def step_lengths(fit: Fit, times: Array, start: str | None = None, end: str | None = None) -> Array:
    """Return how long each of a period's even times lasts: in days if there are dates, or else in time units."""
    clock, spacing = fit.clock, times[1] - times[0] if len(times) > 1 else fit.step
    if clock.origin is None or clock.unit == "business day":
        return np.full(len(times), spacing)
    if clock.unit in MONTHS:
        first, last = _month_edges(clock, times)
        return np.asarray(spacing * (last - first + 1))
    if start and end and max(len(start), len(end)) <= 10:  # weeks and uneven times do not fill a month exactly
        return np.full(len(times), _days_in(clock, start, end) / len(times))
    return np.full(len(times), spacing * clock.multiple * SECONDS[clock.unit] / DAY)

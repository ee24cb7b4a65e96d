"""Seeded data for any set of options, made so that leaving out one of them would show."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from core.matrix import KEYWORDS, MATRIX
from support.dense import companion_form, van_loan

PERIOD = 24.0
ORIGIN = pd.Timestamp("2021-10-27 22:00", tz="UTC")  # 75 hours before the clocks go back
ZONE = KEYWORDS["zoned"]["timezone"]
SUBJECTS = {"ann": (0, 110, 0.0), "bob": (7, 90, 4.0), "cat": (19, 100, -3.0)}  # first step, rows and level


@dataclass(frozen=True)
class Series:
    """On the model's clock and the data's scale. `values` and `errors` are (n, d), and NaN in the same places.

    The rows that are `wild` lack the first variable here, and have a wild reading of it in the table's frame.
    """

    name: str | None
    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    wild: np.ndarray

    def rows(self, chosen):
        return Series(self.name, self.times[chosen], self.values[chosen], self.errors[chosen], self.wild[chosen])


def push(times):
    """The regressor, which is known at any time."""
    return (np.sin(1.3 * times) + np.cos(0.037 * times**2))[:, None]


def rain(options):
    """The input's time stamps and values. It has a finer clock than the data, and reaches past them both ways."""
    stamps = np.arange(-40, 500, 0.25) + (0 if "zoned" in options else 1003)
    return stamps, np.random.default_rng(0).exponential(1, len(stamps)) * (np.sin(0.9 * stamps) > 0)


def soaked(options, times, memory, window=None):
    """The input's decaying average, as a sum over all of its steps; with a `window`, the mean of that over it."""
    stamps, values = rain(options)

    def risen(lag):
        lag = np.maximum(lag, 0)
        return lag + memory * np.expm1(-lag / memory) if window else -np.expm1(-lag / memory)

    def total(ends):
        return (risen(ends[:, None] - stamps + 0.25) - risen(ends[:, None] - stamps)) @ values

    return (total(times) - total(times - window)) / window if window else total(times)


def dates(times):
    return ORIGIN + pd.to_timedelta(np.rint(3600 * times), unit="s")


def local_hours(times):
    return ((dates(times).tz_convert(ZONE).tz_localize(None) - ORIGIN.tz_localize(None)) / pd.Timedelta("1h")).values


@dataclass(frozen=True)
class Table:
    options: frozenset
    series: tuple[Series, ...]

    @property
    def variables(self):
        return ["x", "y"] if "pair" in self.options else ["x"]

    def scaled(self, values):
        return np.log(values) if "log" in self.options else values

    def stamps(self, times):
        """Times as the table gives them: local ones without their offset, or numbers."""
        return dates(times).tz_convert(ZONE).tz_localize(None) if "zoned" in self.options else times

    def _rows(self, series, columns):
        part = pd.DataFrame({"t": self.stamps(series.times)})
        for column, k in columns.items():
            part[column] = series.values[:, k]
            if "errors" in self.options:
                part[f"{column}_bar"] = series.errors[:, k]
            if "robust" in self.options and k == 0:
                part.loc[series.wild, column] = np.nanmax(series.values) + 20 * np.nanstd(series.values)
                if "errors" in self.options:
                    part.loc[series.wild, f"{column}_bar"] = np.nanmean(series.errors)
        if "regressors" in self.options:
            part["push"] = push(series.times)
        return part.assign(subject=series.name) if "subjects" in self.options else part

    @property
    def frame(self):
        if "pivot" not in self.options:
            return pd.concat(
                [self._rows(one, dict(zip(self.variables, (0, 1)))) for one in self.series], ignore_index=True
            )
        parts = [
            self._rows(one, {"value": k}).assign(band=band)
            for one in self.series
            for k, band in enumerate(self.variables)
        ]
        return pd.concat(parts).dropna().reset_index(drop=True)

    @property
    def keywords(self):
        keywords = {"p": 1, "time": "t", "columns": ["x"], "period": PERIOD, "harmonics": 1, "variance_harmonics": 0}
        for option, own in KEYWORDS.items():
            keywords |= own if option in self.options else {}
        if "errors" in self.options:
            keywords["errors"] = [f"{column}_bar" for column in keywords["columns"]]
        if "fixed" in self.options:  # at the truth
            step = 1.0 if "zoned" in self.options and "irregular" not in self.options else 0.5
            if "pair" in self.options:
                keywords["fixed"] = {"A1[x, y]": _polynomials(self.options, 2, 0)[0][0, 0, 1] / step}
            else:
                keywords["fixed"] = {"A2" if "p2" in self.options else "A1": 0.5 / step**2}
        if "inputs" in self.options:
            stamps, values = rain(self.options)
            stamps = dates(stamps) if "zoned" in self.options else stamps
            keywords["inputs"] = pd.DataFrame({"t": stamps, "rain": values})
        return keywords | {"further_terms": False}

    def middle(self):
        """A part of each series that shares neither end with it."""
        parts = []
        for one in self.series:
            whole = np.flatnonzero(np.isfinite(one.values).all(axis=1))
            parts.append(one.rows(slice(whole[len(whole) // 7], whole[-len(whole) // 3] + 1)))
        return replace(self, series=tuple(parts))


def _polynomials(options, d, wave):
    """Per step: a memory of about three, which with `reversion` follows the `wave`."""
    coupled = np.array([[1.0, -0.4], [0.3, 1.3]])[:d, :d]
    speed = 1 + 0.7 * wave * ("reversion" in options)
    if "integrated" in options:
        ar = [0.6 * speed * coupled] * ("p2" in options) + [0 * coupled]
    else:
        ar = (
            [0.7 * speed * coupled, 0.5 * np.eye(d)]
            if "p2" in options
            else [(0.15 if "noise" in options else 0.35) * speed * coupled]
        )
    mixing = np.array([[1.0, 0.0], [0.8, 1.2]])[:d, :d] * (0.3 if {"integrated", "ma"} <= options else 1)
    return np.array(ar), np.array([(4.0 if "integrated" in options else 1.2) * mixing] * ("ma" in options) + [mixing])


def _anomalies(options, steps, wave, rng):
    """At `steps`. With clustering there are stormy spells, and the series ends in one."""
    d = 1 + ("pair" in options)
    storms = np.arange(len(steps))[::-1] % 37 < 12
    sigma = np.exp(0.5 * np.roll(wave, 3) * ("season" in options)) * (
        1 + (3.0 if "noise" in options else 1.5) * storms * ("clustering" in options)
    )
    state, rows = np.zeros(d * (1 + ("p2" in options))), []
    for length, size, phase in zip(np.diff(steps, prepend=steps[0] - 10), sigma, wave):
        drift, beta = companion_form(*_polynomials(options, d, phase))
        move, noise = van_loan(drift, size**2 * beta @ beta.T, length / 8)
        path = [state := move @ state + shock for shock in rng.multivariate_normal(0 * state, noise, 8)]
        within = max(round(8 * min(np.diff(steps).min() / length, 1)), 1) if "averaged" in options else 1
        rows.append(np.mean(path[-within:], axis=0)[:d])
    return np.array(rows)


def _gaps(options, shape, rng):
    """Single rows, single values and, at even times, a long gap. One of two variables lacks its last value."""
    missing = np.zeros(shape, bool)
    if "gaps" in options:
        missing[8:-4:11] = True
        missing[12:-4:11] = rng.random(missing[12:-4:11].shape) < 0.5
        missing[60:66] |= "irregular" not in options
        missing[-1, 1:] = True
    return missing


def _series(options, subject, first, n, level, rng):
    hourly = "zoned" in options and "irregular" not in options
    steps = first + np.append(
        0, np.cumsum(rng.integers(12, 29, n - 1) / 20 if "irregular" in options else [1] * (n - 1))
    )
    times = steps * (1.0 if hourly else 0.5) + (0 if "zoned" in options else 1003)
    angle = 2 * np.pi * (local_hours(times) if "zoned" in options else times) / PERIOD
    values = _anomalies(options, steps, np.cos(angle), rng)
    values += 6 * np.exp(-0.35 * (steps - first))[:, None] * ("first" in options)
    values += (level * ("shared" not in options) + 0.01 * steps + 2 * np.sin(angle))[:, None] + 1.5 * push(times) * (
        "regressors" in options
    )
    values += np.cos(2 * angle)[:, None] * ("prior" in options)
    values += 3 * np.sin(steps / 40)[:, None] * ("wander" in options)
    if "inputs" in options:
        values += 8 * soaked(options, times, 2.0, np.diff(times).min() if "averaged" in options else None)[:, None]
    errors = rng.uniform(0.3, 1.2, values.shape) * ("errors" in options)
    values += np.hypot(errors, 1.1 * ("noise" in options)) * rng.standard_normal(values.shape)
    if "clustering" in options:
        values[-2:] += np.array([[-1], [1]]) * np.diff(values, axis=0).std(axis=0) * 1.5
    if "log" in options:
        size = 0.02 if "clustering" in options else 0.1  # so that no storm rules a mean
        values = np.exp(5 + size * values)
        errors = size * errors * values
    missing = _gaps(options, values.shape, rng)
    missing[:, 0] |= (wild := (np.arange(n) == 37) & ("robust" in options) & (first == 0))
    return Series(subject, times, np.where(missing, np.nan, values), np.where(missing, np.nan, errors), wild)


def generate(options):
    rng = np.random.default_rng(MATRIX.get(options, 0))
    layout = (
        SUBJECTS if "subjects" in options else {None: (0, 300 if options & {"clustering", "reversion"} else 200, 0)}
    )
    return Table(options, tuple(_series(options, subject, *own, rng) for subject, own in layout.items()))

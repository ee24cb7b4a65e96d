"""The simulated data and the options behind each stored model. The data are not stored, so they must never change.

NumPy freezes the streams of `RandomState`, which is why it is used throughout. The option matrix of `core/` makes no
such promise, so its tables are the exception: `MATRIX_TABLES` has a copy of them.
"""

import gzip
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

PERIOD = 40
MATRIX_TABLES = Path(__file__).with_name("data") / "b7ee40d/matrix.json.gz"


@dataclass(frozen=True)
class Kind:
    """`leads` are in time units, by default a few whole steps. `between` are times to smooth at, besides the data's."""

    data: pd.DataFrame
    options: dict
    leads: tuple = ()
    between: tuple = ()

    @property
    def extended(self):
        return any(self.options.get(key) for key in ("weighted", "clustering", "seasonal_reversion"))

    @property
    def euler(self):
        return self.options.get("method") == "euler"


def simulated_frame(index, seed):
    """Two coupled autoregressions with heavy tails."""
    x = np.random.RandomState(seed).standard_t(6, (len(index), 2))
    for t in range(2, len(x)):
        x[t] += np.array([[0.9, 0.1], [-0.1, 0.7]]) @ x[t - 1] - 0.15 * x[t - 2]
    return pd.DataFrame(x + [10, -3], index.rename("time"), ["a", "b"])


def seasonal_frame(freq, periods, period, seed):
    data = simulated_frame(pd.date_range("2001-01-01", periods=periods, freq=freq), seed)
    season = np.cos(2 * np.pi * np.arange(periods) / period)[:, None]
    return (data - data.mean()) * (1 + 0.3 * season) + data.mean() + 3 * season


def with_gaps(frame):
    """One gap in every variable, and one in the first alone."""
    frame = frame.copy()
    frame.iloc[len(frame) // 2 : len(frame) // 2 + 3] = np.nan
    frame.iloc[-20, 0] = np.nan
    return frame


def relaxing(times, memory, rng):
    """A process of unit variance that forgets at this rate."""
    x, keep = rng.standard_t(8, len(times)) * np.sqrt(0.75), np.exp(-np.diff(times) / memory)
    for t in range(1, len(x)):
        x[t] = keep[t - 1] * x[t - 1] + np.sqrt(1 - keep[t - 1] ** 2) * x[t]
    return x


def varying_frame(n, seed, drift=0.0):
    """Two variables whose shocks cluster, and whose memory follows a season of `PERIOD` steps."""
    x, factor = np.random.RandomState(seed).standard_t(10, (n, 2)) * np.sqrt(0.8), np.ones(2)
    season = np.cos(2 * np.pi * np.arange(n) / PERIOD)
    for t in range(1, n):
        # Large shocks at the end, so that forecasts start far from the usual variance.
        shock = np.sqrt(factor) * (x[t] if t < n - 2 else np.array([2.0, -2.0]))
        factor = 0.12 + 0.15 * shock**2 + 0.73 * factor
        keep = np.array([[0.65 + 0.25 * season[t], 0.1], [-0.1, 0.6]])
        x[t] = keep @ x[t - 1] + shock * np.exp(0.2 * season[t] + drift * t / n)
    frame = pd.DataFrame(
        x + [10, -3] + 2 * season[:, None], pd.Index(np.arange(n, dtype=float), name="time"), ["a", "b"]
    )
    return with_gaps(frame).reset_index()


def format_1():
    daily, rng = seasonal_frame("D", 1100, 365.25, 2), np.random.RandomState(3)
    uneven = seasonal_frame("h", 9000, 8766, 4).rolling(48).mean().dropna().sample(400, random_state=rng).sort_index()
    small = {"harmonics": 1, "variance_harmonics": 1}
    exact, euler = small | {"effort": "quick"}, small | {"p": 2, "method": "euler"}
    return {
        "v1-exact-daily": Kind(daily, exact | {"p": 2, "q": 1}),
        "v1-averaged": Kind(daily, exact | {"p": 1, "averaged": True}),
        "v1-irregular-noise": Kind(
            uneven + 0.2 * rng.standard_normal(uneven.shape),
            {"p": 1, "period": 0, "measurement_noise": True, "effort": "quick"},
            (0.25, 1.0, 2.5, 30.0),
        ),
        "v1-euler-daily": Kind(daily, euler),
        "v1-extended": Kind(daily, euler | {"clustering": True, "seasonal_reversion": 1}),
        "v1-hourly": Kind(seasonal_frame("h", 720, 24, 5), exact | {"p": 1}),
        "v1-monthly": Kind(seasonal_frame("MS", 360, 12, 6), exact | {"p": 1}),
    }


def uneven_frame(n, seed):
    """A slow process `a` at uneven times, the same under white noise, and the same under noise of known size."""
    rng = np.random.RandomState(seed)
    times = 100 + np.cumsum(rng.uniform(0.2, 1.8, n))
    a, bars = 5 + relaxing(times, 6, rng), rng.uniform(0.2, 0.7, n)
    noisy, barred = a + 0.5 * rng.standard_normal(n), a + bars * rng.standard_normal(n)
    return pd.DataFrame({"time": times, "a": a, "noisy": noisy, "barred": barred, "sd": bars})


def stiff_frame():
    """Time scales of 0.02, 1 and 50, at gaps that resolve them all."""
    rng = np.random.RandomState(21)
    times = np.cumsum(10 ** rng.uniform(-2.5, 1.2, 1500))
    return pd.DataFrame({"time": times, "a": sum(relaxing(times, memory, rng) for memory in (0.02, 1, 50))})


def subjects_frame(uneven):
    rng, parts = np.random.RandomState(22), []
    for k in range(3):
        times = 3.0 * k + np.cumsum(rng.uniform(0.4, 1.6, 50) if uneven else np.ones(50))
        dose, a = rng.standard_normal(50), 4 + k + 0.02 * times + relaxing(times, 4, rng)
        more = {"a": a + 0.8 * dose + 0.4 * rng.standard_normal(50), "dose": dose} if uneven else {"a": a}
        parts.append(pd.DataFrame({"id": f"s{k}", "time": times} | more))
    return pd.concat(parts, ignore_index=True)


@cache
def format_2():
    rng, small = np.random.RandomState(10), {"harmonics": 1, "variance_harmonics": 1}
    exact, euler = {"p": 1, "effort": "quick"}, {"p": 2, "method": "euler"}
    timed, season = exact | {"time": "time"}, small | {"time": "time", "period": PERIOD}
    daily = with_gaps(seasonal_frame("D", 800, 365.25, 11))
    short, uneven, varying = with_gaps(daily[["a"]].iloc[:200]), uneven_frame(250, 12), varying_frame(1200, 13)
    one, plain = varying[["time", "a"]], exact | {"period": 0}
    real = {"leads": (0.25, 1.0, 2.5, 20.0), "between": (99.0, 150.3, 200.7, 400.0)}
    noon = {"between": ("2001-02-03 12:00", "2001-07-25 00:00")}
    barred = uneven[["time", "barred", "sd"]].rename(columns={"barred": "a"})
    positive = barred.assign(a=np.exp(barred["a"] / 3), sd=np.exp(barred["a"] / 3) * barred["sd"] / 3)
    bands = barred.assign(band=rng.choice(["a", "b"], len(barred))).rename(columns={"a": "mag"})
    bands["mag"] += (bands["band"] == "b") * (2 + 0.7 * relaxing(bands["time"].to_numpy(), 3, rng))
    dosed = short.assign(dose=rng.standard_normal(len(short)), rain=rng.exponential(size=len(short)))
    dosed["a"] += 2 * dosed["dose"] - dosed["rain"]
    wandering = short.add(0.7 * rng.standard_normal(len(short)).cumsum(), axis=0)
    blurred = one.assign(a=one["a"].rolling(2, min_periods=1).mean() + 0.4 * rng.standard_normal(len(one)))
    hourly = with_gaps(seasonal_frame("h", 600, 24, 14)[["a"]])
    hourly.index = pd.date_range("2021-10-06 03:00", periods=600, freq="h", tz="Europe/Paris", name="time")
    return {
        "v2-exact": Kind(daily, exact | small | {"p": 2, "q": 1}, (0.5, 1.0, 2.25, 20.0), **noon),
        "v2-selected": Kind(short, plain | {"p": 3, "select": "bic"}, **noon),
        "v2-irregular": Kind(uneven[["time", "a"]], timed, **real),
        "v2-averaged": Kind(daily, exact | small | {"averaged": True}),
        "v2-averaged-irregular": Kind(uneven[["time", "a"]], timed | {"averaged": True}),
        "v2-noise": Kind(
            uneven[["time", "noisy"]].rename(columns={"noisy": "a"}), timed | {"measurement_noise": True}, **real
        ),
        "v2-errors": Kind(barred, timed | {"errors": ["sd"]}, **real),
        "v2-pivot": Kind(bands, timed | {"pivot": "band", "columns": ["mag"], "errors": ["sd"]}, **real),
        "v2-subjects": Kind(subjects_frame(False), timed | {"by": "id"}, between=(10.5, 60.0)),
        "v2-subjects-regressors-noise": Kind(
            subjects_frame(True), timed | {"by": "id", "regressors": ["dose"], "measurement_noise": True}, real["leads"]
        ),
        "v2-regressors": Kind(dosed, plain | {"regressors": ["dose", "rain"]}),
        "v2-log": Kind(np.exp(short / 6), plain | {"transform": "log"}, **noon),
        "v2-sqrt": Kind(short**2, plain | {"transform": "sqrt"}, **noon),
        "v2-boxcox": Kind(short**3, plain | {"transform": "boxcox"}, **noon),
        "v2-logit": Kind(1 / (1 + np.exp(5 - short / 2)), plain | {"transform": "logit"}, **noon),
        "v2-log-errors": Kind(positive, timed | {"transform": "log", "errors": ["sd"]}, **real),
        "v2-integrated": Kind(wandering, plain | {"p": 2, "q": 1, "integrated": True}, **noon),
        "v2-integrated-log-noise": Kind(
            np.exp(wandering / 20), plain | {"integrated": True, "transform": "log", "measurement_noise": True}, **noon
        ),
        "v2-clustering": Kind(one, exact | season | {"clustering": True}),
        "v2-reversion": Kind(one, exact | season | {"seasonal_reversion": 1}),
        "v2-clustering-reversion": Kind(varying, exact | season | {"clustering": True, "seasonal_reversion": 1}),
        "v2-drifting": Kind(varying_frame(1200, 15, 1.2)[["time", "a"]], exact | season | {"seasonal_reversion": 1}),
        "v2-reversion-averaged-noise": Kind(
            blurred, exact | season | {"seasonal_reversion": 1, "averaged": True, "measurement_noise": True}
        ),
        "v2-clustering-irregular-log": Kind(
            one.assign(a=np.exp(one["a"] / 8))
            .dropna()
            .sample(800, random_state=rng)
            .sort_index()
            .pipe(lambda frame: frame.assign(time=frame["time"] + rng.uniform(-0.2, 0.2, len(frame)))),
            exact | season | {"clustering": True, "transform": "log"},
            real["leads"],
        ),
        "v2-euler": Kind(daily, euler | small),
        "v2-euler-log": Kind(np.exp(short / 6), euler | {"period": 0, "transform": "log"}),
        "v2-euler-weighted": Kind(one, euler | season | {"weighted": True}),
        "v2-euler-clustering": Kind(one, euler | season | {"clustering": True}),
        "v2-euler-reversion": Kind(one, euler | season | {"seasonal_reversion": 1}),
        "v2-euler-clustering-reversion": Kind(varying, euler | season | {"clustering": True, "seasonal_reversion": 1}),
        # Its forecasts cross the end of summer time.
        "v2-hourly-zone": Kind(
            hourly.iloc[:-6], exact | small | {"timezone": "Europe/Paris"}, between=("2021-10-20T12:30+02:00",)
        ),
        "v2-monthly": Kind(with_gaps(seasonal_frame("MS", 240, 12, 16)[["a"]]), exact | small),
        "v2-business-days": Kind(
            with_gaps(simulated_frame(pd.bdate_range("2001-01-01", periods=300), 17)[["a"]]), plain
        ),
        "v2-stiff": Kind(
            stiff_frame(), {"p": 3, "q": 2, "time": "time", "trend": False}, (0.01, 0.3, 5.0, 40.0), (500.0, 1500.0)
        ),
    }


def table_from(columns):
    """The times `t` are numbers, or dates as text."""
    frame = pd.DataFrame(columns)
    return frame.assign(t=pd.to_datetime(frame["t"], format="ISO8601")) if isinstance(columns["t"][0], str) else frame


def matrix_kinds():
    for name, case in json.loads(gzip.decompress(MATRIX_TABLES.read_bytes())).items():
        inputs = {"inputs": table_from(case["inputs"])} if "inputs" in case else {}
        yield f"v3-matrix-{name}", Kind(table_from(case["data"]), case["options"] | inputs)


def rainfed_well(rng):
    """A level that follows the rain with a memory of ten days; and the rain, which goes on after it."""
    days = pd.date_range("2001-01-01", periods=360, name="time")
    rain, soaked = rng.exponential(4, len(days)) * (rng.uniform(size=len(days)) < 0.4), np.zeros(len(days))
    for t in range(1, len(days)):
        soaked[t] = 0.9 * soaked[t - 1] + 0.1 * rain[t]
    level = 10 + 2 * soaked + 0.3 * relaxing(np.arange(len(days)), 4, rng)
    return pd.DataFrame({"a": level}, days).iloc[30:-30], pd.DataFrame({"rain": rain}, days)


@cache
def format_3():
    """The option matrix, and then what it lacks: the defaults, each extension alone, choices, and other clocks."""
    rng, earlier, steps = np.random.RandomState(30), format_2(), np.arange(400.0)
    bent = pd.DataFrame({"time": steps, "a": 15 * (steps / 400) ** 2 + relaxing(steps, 1, rng)})
    (well, rain), varying = rainfed_well(rng), varying_frame(600, 31)[["time", "a"]]
    season = {"p": 1, "time": "time", "period": PERIOD}
    hours = np.arange(24 * 28)
    weekly = (3 + 2 * np.cos(2 * np.pi * hours / 168)) * np.cos(2 * np.pi * hours / 24) + relaxing(hours, 3, rng)
    reused = ["selected", "boxcox", "logit", "monthly", "business-days", "drifting", "subjects"]
    return (
        dict(matrix_kinds())
        | {f"v3-{name}": earlier[f"v2-{name}"] for name in reused}
        | {
            "v3-defaults": Kind(seasonal_frame("D", 800, 365.25, 32)[["a"]], {}),
            "v3-euler-defaults": Kind(seasonal_frame("D", 800, 365.25, 33)[["a"]], {"method": "euler"}),
            "v3-reversion": Kind(varying, season | {"seasonal_reversion": 1}),
            "v3-clustering": Kind(varying, season | {"clustering": True}),
            "v3-euler-reversion": Kind(varying, season | {"method": "euler", "seasonal_reversion": 1}),
            "v3-euler-clustering": Kind(varying, season | {"method": "euler", "clustering": True}),
            "v3-inputs": Kind(well, {"p": 1, "period": 0, "inputs": rain}),
            "v3-bends": Kind(bent, {"p": 1, "time": "time"}),
            "v3-modulated": Kind(
                pd.DataFrame({"a": weekly}, pd.date_range("2001-01-01", periods=len(hours), freq="h")), {"p": 1}
            ),
            "v3-auto": Kind(np.exp(simulated_frame(pd.RangeIndex(300), 34)[["a"]] / 3), {"p": "auto"}),
            "v3-euler-auto": Kind(varying, season | {"p": "auto", "method": "euler"}),
        }
    )

"""Rolling forecasts of real series against statsforecast's AutoARIMA: `python benchmarks/contest.py FOLDER`.

FOLDER is the one that LEVYCARMA_TEST_DATA names. Each side is fitted to windows of 1,100 rows, and scored by the
pinball loss of nine quantiles at leads 1 to 20. The rival gets Fourier terms of the calendar's seasons.
The rules of `auto` were set on windows in the first half of each series; these lie in the second.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import levycarma
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

ROWS, LEADS, WINDOWS = 1100, 20, 16
LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95])
RIVAL_QUANTILES = ["lo-90", "lo-80", "lo-60", "lo-40", "mean", "hi-40", "hi-60", "hi-80", "hi-90"]
YEAR, WEEK = (365.25, 4), (7, 3)  # a period and its harmonics
SERIES = {
    "Stratospheric temperature": ("paper/temp_79_19.txt", {"first_date": "1979-01-01"}, [YEAR]),
    "Stratospheric wind": ("paper/u_79_19.txt", {"first_date": "1979-01-01"}, [YEAR]),
    "Cabauw temperature": ("stations/etmgeg_348.txt", {"columns": "TG"}, [YEAR]),
    "Cabauw wind": ("stations/etmgeg_348.txt", {"columns": "FG"}, [YEAR]),
    "River flow": ("users/usgs_wildcat.txt", {"missing": ["Eqp", "Ice"]}, [YEAR]),
    "Treasury yield": ("users/DGS10.csv", {}, []),
    "Paris, hourly": ("users/openmeteo_paris.csv", {}, [(24, 4)]),
    "Power prices": ("users/entsoe_prices_2021.csv", {}, [(96, 4)]),
    "German load": ("users/opsd_germany_daily.csv", {"columns": "Consumption"}, [YEAR, WEEK]),
    "German wind power": ("users/opsd_germany_daily.csv", {"columns": "Wind"}, [YEAR]),
    "German solar power": ("users/opsd_germany_daily.csv", {"columns": "Solar"}, [YEAR]),
    "Global temperature": ("users/GLB.Ts+dSST.csv", {}, [(12, 2)]),
}


def windows(folder, name, count, share=(0.5, 1.0)):
    """Yield pairs of a past, as a pandas Series, and the values that follow it. `share` places their ends."""
    file, options, _ = SERIES[name]
    series = as_series(Path(folder, file), ReadOptions(**options)).trimmed()
    values = pd.Series(series.values[:, 0], series.clock.coordinate(series.times), name="y")
    for end in (ROWS + (len(values) - ROWS - LEADS) * np.linspace(*share, count)).astype(int):
        past, later = values.iloc[end - ROWS : end], values.to_numpy()[end : end + LEADS]
        if np.isfinite(past.iloc[-1]) and np.isfinite(later).any():
            yield past, later


def pinball(quantiles, later):
    errors = later - quantiles
    return np.nanmean(np.maximum(LEVELS[:, None] * errors, (LEVELS[:, None] - 1) * errors))


def ours(past, p):
    return np.quantile(levycarma.fit(past, p).forecast(LEADS, seed=1).values[:, :, 0], LEVELS, axis=0)


def auto_arima(past, seasons):
    from statsforecast.models import AutoARIMA

    t = np.arange(ROWS + LEADS, dtype=float)
    waves = [
        wave(2 * np.pi * j * t / period)
        for period, most in seasons
        for j in range(1, most + 1)
        for wave in (np.cos, np.sin)
    ]
    terms = np.column_stack(waves) if waves else None
    model = AutoARIMA().fit(past.interpolate(limit_direction="both").to_numpy(), terms[:ROWS] if waves else None)
    found = model.predict(LEADS, terms[ROWS:] if waves else None, level=[40, 60, 80, 90])
    return np.array([found[key] for key in RIVAL_QUANTILES])


def scored(forecast, later):
    start = time.process_time()
    return pinball(forecast(), later), time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Series | Loss of p = 2 | Loss of `auto` | Time of `auto` |\n| --- | --- | --- | --- |")
    ratios = []
    for name, (_, _, seasons) in SERIES.items():
        scores = [
            [
                scored(side, later)
                for side in (partial(auto_arima, past, seasons), partial(ours, past, 2), partial(ours, past, "auto"))
            ]
            for past, later in windows(sys.argv[1], name, WINDOWS)
        ]
        losses, times = np.mean(scores, axis=0)[:, 0], np.median(scores, axis=0)[:, 1]
        ratios.append([*losses[1:] / losses[0], times[2] / times[0]])
        print(f"| {name} | {' | '.join(f'{ratio:.2f}' for ratio in ratios[-1])} |", flush=True)
    print(f"| Geometric mean | {' | '.join(f'{ratio:.2f}' for ratio in np.exp(np.log(ratios).mean(axis=0)))} |")

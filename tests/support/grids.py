"""Small gridded files whose circle means are known."""

import numpy as np
import pandas as pd
import xarray as xr


def expected(days, latitude=60.0, level=10.0):
    """Daily means of (temperature, wind) in `grid`, for day numbers since 1970."""
    days = np.asarray(days, dtype=float)
    noise = np.sin(days**2 * 0.37) + np.sin(days**2 * 0.11), np.sin(days**2 * 0.23) + np.cos(days**2 * 0.71)
    return np.column_stack(
        [220 + noise[0] + 0.2 * latitude + 0.1 * level, 10 + 3 * noise[1] - 0.1 * latitude + 0.05 * level]
    )


def grid(start="2000-01-01", end="2000-01-03", latitudes=(65.0, 60.0, 55.0), levels=(10.0, 50.0), longitudes=None):
    """6-hourly, in the names of the old CDS files."""
    times = pd.date_range(start, f"{end} 18:00", freq="6h")
    longitudes = np.arange(0.0, 360, 45) if longitudes is None else np.asarray(longitudes, dtype=float)
    days = times.values.astype("datetime64[D]").astype(int)
    means = np.array([[expected(days, latitude, level) for latitude in latitudes] for level in levels]).transpose(
        3, 2, 0, 1
    )
    cancelling = 5 * np.cos(np.radians(longitudes) + 1) + np.cos(np.pi * times.hour.values / 12)[:, None, None, None]
    dims = ("time", "level", "latitude", "longitude")
    return xr.Dataset(
        {
            "t": (dims, means[0, ..., None] + cancelling, {"units": "K"}),
            "u": (dims, means[1, ..., None] + cancelling, {"units": "m s**-1"}),
        },
        {
            "time": times,
            "level": ("level", list(levels), {"units": "millibars"}),
            "latitude": list(latitudes),
            "longitude": longitudes,
        },
    )


def netcdf_bytes(dataset):
    return bytes(dataset.to_netcdf(engine="scipy"))

"""Reading clean tables of 200,000 rows, against pandas.read_csv of the same file. The target is ten times its time."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import compare

from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

ROWS, SITES, TARGET = 200_000, 20, 1 / 10
rng = np.random.default_rng(0)
values = {name: rng.normal(10, 3, ROWS).round(4) for name in ("temp", "wind", "flow")}
hours = pd.date_range("2000-01-01", periods=ROWS, freq="h")
dated = pd.DataFrame({"time": hours, **values})
numbered = pd.DataFrame({"time": np.cumsum(rng.uniform(0.1, 1, ROWS)).round(4), **values})
sites = np.repeat([f"site {k}" for k in range(SITES)], ROWS // SITES)
long = pd.DataFrame({"site": sites, "time": np.tile(hours[: ROWS // SITES], SITES), **values})

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "table.csv")
    for task, frame, in_memory, options in (
        ("ISO dates", dated, False, ReadOptions()),
        ("numeric times", numbered, False, ReadOptions()),
        ("a long table with a text key", long, False, ReadOptions(by="site")),
        ("a frame with a datetime column", dated, True, ReadOptions()),
    ):
        frame.to_csv(path, index=False)
        data, dates = frame if in_memory else path, list(frame.select_dtypes("datetime"))
        compare(task, partial(as_series, data, options), partial(pd.read_csv, path, parse_dates=dates), TARGET)

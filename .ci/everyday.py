"""Fit, forecast, save, load, report, read files and run a job. `.ci/versions` starts this in an empty folder."""

import platform
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import cdsapi  # noqa: F401
import nbformat
import numpy as np
import pandas as pd
import xarray as xr
from astropy.table import Table

import levycarma
from levycarma.data.tables.reading import read_tables
from levycarma.pipeline.notebook import render_notebook

MEMORY = 5.0

rng = np.random.default_rng(1)
values = np.zeros(1500)
for day in range(1, len(values)):
    values[day] = np.exp(-1 / MEMORY) * values[day - 1] + rng.standard_t(6)
table = pd.DataFrame({"flow": 10 + values}, pd.date_range("2000-01-01", periods=len(values), name="time"))

model = levycarma.fit(table, p=1)
assert abs(model.memory / MEMORY - 1) < 0.3, model.memory
model.save("model.json")
first, second = (one.forecast(10, seed=1).ensemble.flow for one in (model, levycarma.load("model.json")))
assert first.equals(second) and np.isfinite(first).all() and first.std() > 1
model.report("report.html")
assert all(part in Path("report.html").read_text() for part in ("flow", "<math", "<img"))

table.to_csv("flow.csv")
table.to_excel("flow.xlsx")
table.to_parquet("flow.parquet")
table.to_xarray().to_zarr("flow.zarr", consolidated=False)
days = xr.date_range("2000-01-01", periods=len(values), calendar="noleap", use_cftime=True)
table.to_xarray().assign_coords(time=days).to_netcdf("flow.nc")
Table({"time": np.arange(len(values), dtype=float), "flow": table.flow.to_numpy()}).write("flow.fits")
for file in sorted(Path().glob("flow.*")):
    np.testing.assert_allclose(read_tables([file]).values[:, 0], table.flow, err_msg=file.name)

if find_spec("cfgrib"):
    import cfgrib  # noqa: F401

cells = [nbformat.v4.new_markdown_cell("# Sum"), nbformat.v4.new_code_cell("print(1200 + 34)")]
nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}), "sum.ipynb")
render_notebook("sum.ipynb", "sum.html", {})
assert "1234" in Path("sum.html").read_text()

run = [sys.executable, "-m", "levycarma", "run", "results/errata.csv", "--quiet", "all"]
job = subprocess.run(run, capture_output=True, text=True)
assert job.returncode == 0 and "switched off" not in job.stderr, job.stderr

used = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "numba", "snakemake"))
print(f"Everyday use works with Python {platform.python_version()}, {used}.")

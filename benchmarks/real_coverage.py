"""Rolling coverage of `auto`'s 90% intervals on real series: `python benchmarks/real_coverage.py FOLDER`.

FOLDER is the one that LEVYCARMA_TEST_DATA names. Prints a Markdown table.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import levycarma

folder = Path(sys.argv[1])
stratosphere = pd.DataFrame(
    {"T": np.loadtxt(folder / "paper/temp_79_19.txt"), "U": np.loadtxt(folder / "paper/u_79_19.txt")}
)
CASES = {
    "Stratosphere, three-year windows": (stratosphere, {"period": 365, "window": 1095, "refits": 24}),
    "Cabauw, three-year windows": (
        "stations/etmgeg_348.txt",
        {"columns": ["TG"], "window": 1095, "refits": 24},
    ),
    "River flow, three-year windows": (
        "users/usgs_wildcat.txt",
        {"missing": ["Eqp", "Ice"], "window": 1095, "refits": 24},
    ),
    "Treasury yield, 750 rows": (
        "users/DGS10.csv",
        {"window": 750, "refits": 24},
    ),
    "Sunspots": (
        "users/SN_y_tot_V2.0.csv",
        {"columns": ["spots"], "leads": 10},
    ),
    "OGLE light curve": ("users/OGLE-LMC-LPV-00007.dat", {"leads": 10}),
    "Paris, hourly, 60-day windows": (
        "users/openmeteo_paris.csv",
        {"window": 1440, "refits": 60, "leads": 24},
    ),
    "Power prices, 30-day windows": (
        "users/entsoe_prices_2021.csv",
        {"window": 2880, "refits": 30},
    ),
}

warnings.simplefilter("ignore")
print("| Series | Variable and leads | Coverage | s.e. |\n| --- | --- | --- | --- |")
for name, (data, options) in CASES.items():
    for one in levycarma.verify(folder / data if isinstance(data, str) else data, "auto", **options).coverages:
        print(f"| {name} | {one.where.removeprefix('for ')} | {one.share:.0%} | {one.se:.0%} |", flush=True)
        name = ""

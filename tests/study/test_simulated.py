from dataclasses import replace

import netCDF4
import numpy as np

from levycarma.data.grids.circumpolar import average
from levycarma.data.series import Series
from levycarma.estimation.fitting import fit_euler
from levycarma.study import conventions
from levycarma.study.simulated import compare_with_truth, daily_truth, write_grids


def test_averaging_the_grids_gives_back_the_truth(published, tmp_path):
    paths = [tmp_path / f"{year}.nc" for year in range(3)]
    write_grids(paths, published, seed=5)
    series = average(paths).without_leap_days()
    np.testing.assert_allclose(series.values, daily_truth(published, 3, 5), atol=1e-3)
    assert series.simulated
    with netCDF4.Dataset(paths[1]) as file:
        assert (file["u"].dtype, file["u"].shape[0]) == (np.int16, 4 * 366)
        assert np.ptp(file["u"][0, 0, 1]) > 10


def test_errors_are_of_the_size_of_their_standard_errors(published):
    blank = Series(np.arange(14600.0), np.empty(0), ("T", "U"), ("K", "m/s"), conventions.CLOCK)
    rows = []
    for seed in range(5):
        series = replace(blank, values=daily_truth(published, 40, seed))
        rows += compare_with_truth(fit_euler(series, 4, conventions.SEASONS), published, series)
    for group in ("seasonal mean", "VAR", "variance", "NIG shape"):
        assert 0.6 < np.sqrt(np.mean([row["z"] ** 2 for row in rows if row["group"] == group])) < 1.4, group

import numpy as np
import pytest

from levycarma import VARMA, InputError
from levycarma.data.grids.layout import Band
from levycarma.data.grids.sample_files import read_cell, write_samples
from levycarma.data.grids.zonal import zonal_means
from levycarma.data.series import Series
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.seasons import Seasons
from levycarma.study import conventions
from levycarma.study.refits import fit_cell, intervals, replicate
from levycarma.study.simulated import EXTRA_DECAY, daily_truth, write_grids


def test_a_sweep_finds_the_memory_that_was_put_in_and_records_failures(published, tmp_path):
    paths = [tmp_path / f"{year}.nc" for year in range(20)]
    write_grids(paths, published, seed=1)
    bands, levels = [Band(60, 60), Band(57.5, 57.5), Band(0, 0)], [30, 10, 500]
    write_samples(
        tmp_path / "reduced.nc", [part for path in paths for part in zonal_means(path, bands, levels, lenient=True)]
    )

    def cell(level, band, start="1979", end="1998"):
        return fit_cell(read_cell(tmp_path / "reduced.nc", level, band), start, end, 4, Seasons())

    for found, decay in ((cell(1, 0), EXTRA_DECAY[0, 1]), (cell(0, 1), EXTRA_DECAY[1, 2])):
        truth = 1 / (1 - (1 - decay) * VARMA(published.var).eigenvalues[0].real)
        assert found["memory_days"] == pytest.approx(truth, rel=0.35)
        assert found["coupling"] < 0 and found["kurtosis_wind"] == pytest.approx(1, abs=0.4)
    assert "no level at 500 hPa" in cell(2, 0)["reason"]
    assert "do not cover 0°N" in cell(0, 2)["reason"]
    assert "no values from 2050" in cell(0, 0, "2050", "2060")["reason"]


@pytest.mark.slow
def test_bootstrap_errors_match_the_analytic_ones(published):
    series = Series(np.arange(7300.0), daily_truth(published, 20, 3), ("T", "U"), ("K", "m/s"), conventions.CLOCK)
    model = fit_euler(series, 4, Seasons())
    replicates = [replicate(model, series, Seasons(), 1, number) for number in range(30)]
    rows = {row["item"]: row for row in intervals(model, 365, [*replicates, {"failure": "no"}])}
    assert {row["table"] for row in rows.values()} == {*map(str, range(3, 11)), "Sigma"} and rows["C_delta"][
        "failed"
    ] == 1
    errors = [
        rows[f"phi{lag + 1}[{i + 1},{j + 1}]"]["standard_error"] / e
        for (lag, i, j), e in np.ndenumerate(model.var.ar_robust_errors)
    ]
    assert np.mean(errors) == pytest.approx(1, abs=0.2)
    assert np.mean([row["low"] < row["estimate"] < row["high"] for row in rows.values()]) > 0.95
    with pytest.raises(InputError, match="Only 1 of 3"):
        intervals(model, 365, [replicates[0], {"failure": "no"}, {"failure": "no"}])

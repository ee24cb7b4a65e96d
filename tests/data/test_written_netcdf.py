"""Our netCDF files, as other programs see them."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from support import var_path
from support.grids import grid

from levycarma.cli.main import main
from levycarma.data.clock import Clock
from levycarma.data.grids.layout import Band
from levycarma.data.grids.sample_files import read_cell, write_samples
from levycarma.data.grids.zonal import zonal_means
from levycarma.data.series import Series, write_series


def run(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(("by", "firsts"), [([], ["time"] * 3), (["--by", "id"], ["row", "lead", "row"])])
@pytest.mark.slow
def test_commands_write_time_first_on_request(tmp_path, rng, by, firsts):
    values = var_path(rng, np.full((1, 1, 1), 0.7), 200)[:, 0]
    table = pd.DataFrame({"date": pd.date_range("2000-01-01", periods=200), "x": values})
    (table.assign(id=["a"] * 100 + ["b"] * 100) if by else table).to_csv(tmp_path / "x.csv", index=False)
    run("fit", tmp_path / "x.csv", "-p", 1, "--time", "date", "--ks-replicates", 0, "--out", tmp_path / "fit", *by)
    commands = (["simulate", "--paths", 3], ["forecast"], ["smooth", tmp_path / "x.csv", "--paths", 3])
    for (command, *options), first in zip(commands, firsts):
        run(command, tmp_path / "fit", *options, "--seed", 1, "--out", tmp_path / "usual.nc")
        run(command, tmp_path / "fit", *options, "--seed", 1, "--time-first", "--out", tmp_path / "out.nc")
        usual, file = xr.load_dataset(tmp_path / "usual.nc"), xr.load_dataset(tmp_path / "out.nc")
        assert {field.dims[-1] for field in usual.values()} == {first}
        xr.testing.assert_equal(usual.transpose(first, ...), file)
        assert file.attrs["Conventions"] == "CF-1.9"
        assert {field.dims[0] for field in file.values()} == {first}
        assert max(field.ndim for field in file.values()) > 1


def test_early_dates_mean_the_same_to_other_readers(tmp_path):
    write_series(tmp_path / "x.nc", Series(np.arange(3.0), np.eye(3, 1), ("x",), ("",), Clock("1500-03-01", "day")))
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        first = netCDF4.num2date(file["time"][0], file["time"].units, file["time"].calendar)
        assert (file.Conventions, first.isoformat()) == ("CF-1.9", "1500-03-01T00:00:00")


def test_circle_means_have_time_first(tmp_path):
    grid().to_netcdf(tmp_path / "x.nc")
    samples = zonal_means(tmp_path / "x.nc", [Band(55, 55), Band(60, 60)], [10, 50])
    write_samples(tmp_path / "means.nc", samples)
    with netCDF4.Dataset(tmp_path / "means.nc") as file:
        assert (file.Conventions, file["part0/mean"].dimensions[0]) == ("CF-1.9", "time")
    np.testing.assert_array_equal(read_cell(tmp_path / "means.nc", 1, 0)[0].values, samples[0].values[:, 1:, :1])

import shutil
import tracemalloc
import zipfile

import numpy as np
import pytest
import xarray as xr
from support.grids import expected, grid

from levycarma import InputError
from levycarma.data.containers import open_datasets
from levycarma.data.grids import zonal
from levycarma.data.grids.circumpolar import average
from levycarma.data.grids.layout import read_layout

DAYS = np.arange(10957, 10960)


@pytest.fixture
def mean_of(tmp_path):
    def run(*datasets, form="NETCDF4", **options):
        for i, dataset in enumerate(datasets):
            dataset.to_netcdf(tmp_path / f"{i}.nc", format=form)
        return average([tmp_path / f"{i}.nc" for i in range(len(datasets))], **options)

    return run


def changed(data, name, values=None, **attributes):
    data = data.copy(deep=True)
    data[name] = (
        data[name].dims,
        data[name].values if values is None else np.asarray(values),
        data[name].attrs | attributes,
    )
    return data


def packed(data):
    for field in data.data_vars.values():
        field.encoding = {
            "dtype": "int16",
            "scale_factor": float(np.ptp(field.values)) / 6e4,
            "add_offset": float(field.max() + field.min()) / 2,
            "_FillValue": -32767,
        }
    return data


def cf_only(data):
    data = changed(changed(data, "t", standard_name="air_temperature"), "u", standard_name="eastward_wind")
    data = changed(changed(data, "latitude", units="degrees_north"), "longitude", units="degrees_east")
    return data.rename(t="a", u="b", time="c", level="d", latitude="e", longitude="f")


def with_expver(data):
    final, early = data.where(data.time < data.time[6]), (data + 0).where(data.time >= data.time[6], data + 3)
    return xr.concat(
        [early.assign(t=early.t.assign_attrs(data.t.attrs), u=early.u.assign_attrs(data.u.attrs)), final], "expver"
    ).assign_coords(expver=[5, 1])


FORMS = {
    "old CDS": lambda g: [g],
    "new CDS": lambda g: [
        g.rename(time="valid_time", level="pressure_level").assign_coords(
            number=0, expver=("valid_time", ["0001"] * 12)
        )
    ],
    "NCEP": lambda g: [
        changed(g, "t", units="degK").rename(t="air", u="uwnd", latitude="lat", longitude="lon")[[v]]
        for v in ("uwnd", "air")
    ],
    "MERRA-2": lambda g: [
        changed(g, "level", units="hPa", long_name="vertical level").rename(t="T", u="U", level="lev")
    ],
    "CMIP in Pa": lambda g: [changed(g, "level", [1000, 5000], units="Pa").rename(t="ta", u="ua", level="plev")],
    "CF attributes": lambda g: [cf_only(g)],
    "Celsius": lambda g: [changed(g, "t", g.t - 273.15, units="degC")],
    "rising latitude": lambda g: [g.sortby("latitude")],
    "negative longitudes": lambda g: [grid(longitudes=np.arange(-180, 180, 45))],
    "0 and 360": lambda g: [grid(longitudes=np.arange(0, 361, 45))],
    "axes in another order": lambda g: [g.transpose("longitude", "level", "time", "latitude")],
    "scalar level and latitude": lambda g: [g.sel(level=10, latitude=60)],
    "a file a level": lambda g: [g.isel(level=[1]), g.isel(level=[0])],
    "a file an instant": lambda g: [g.isel(time=i) for i in range(11, -1, -1)],
    "overlapping, packed apart": lambda g: [packed(g.isel(time=slice(5, None))), packed(g.isel(time=slice(7)))],
    "expver": lambda g: [with_expver(g)],
    "one member": lambda g: [g.expand_dims(number=[0])],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_means(mean_of, form):
    series = mean_of(*FORMS[form](grid()))
    np.testing.assert_allclose(series.values, expected(DAYS), atol=1e-3)
    assert (series.clock.origin, series.units) == ("2000-01-01", ("K", "m/s"))


REFUSED = {
    "do not circle the globe": lambda g: [g.isel(longitude=slice(1, None))],
    "model levels": lambda g: [changed(g, "level", units="1", long_name="model_level_number")],
    r"number \(2\), such as ensemble": lambda g: [g.expand_dims(number=[0, 1])],
    "contradicts its units, 'K'": lambda g: [changed(g, "t", g.t - 273.15)],
    "contradicts its units, 'degC'": lambda g: [changed(g, "t", units="degC")],
    "contradicts their units": lambda g: [changed(g, "level", [1000, 5000])],
    "has units 'furlongs'": lambda g: [changed(g, "u", units="furlongs")],
    "constant or all zero": lambda g: [changed(g, "u", 0 * g.u)],
    "disagree on the temperature at 2000-01-01": lambda g: [g, changed(g, "t", g.t + 1)],
    "No file holds the wind": lambda g: [g[["t"]]],
    "do not cover 60°N": lambda g: [grid(latitudes=[10, 20])],
    "Every day of temperature is incomplete": lambda g: [g.isel(time=[0, 1])],
    "different calendars": lambda g: [g, g.convert_calendar("noleap")],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_averaged_is_named(mean_of, message):
    with pytest.raises(InputError, match=message):
        mean_of(*REFUSED[message](grid()))


def test_between_rows_bands_and_the_south(mean_of):
    between = mean_of(grid(), latitude=61.0, level=50)
    np.testing.assert_allclose(between.values, expected(DAYS, 61, 50))
    assert "interpolated" in between.notes[0]
    rows = np.array([-55.0, -65.0, -75.0])
    centre = np.average(rows, weights=np.cos(np.radians(rows)))
    np.testing.assert_allclose(
        mean_of(grid(latitudes=[-45, *rows]), latitude=(-80, -50)).values, expected(DAYS, centre)
    )


def test_incomplete_days_are_named_and_left_empty(mean_of):
    data = grid()
    data.u[9, 0, 1, 3] = np.nan
    series = mean_of(packed(grid().drop_isel(time=1))[["t"]], data[["u"]])
    np.testing.assert_array_equal(np.isnan(series.values), [[True, False], [False, False], [False, True]])
    assert "temperature are left empty: 2000-01-01" in series.notes[0] and "2000-01-03" in series.notes[1]


def test_a_packed_fill_value_is_missing(mean_of):
    data = packed(grid())
    data.t.values[5, 0, 1, 2] = np.nan
    assert np.isnan(mean_of(data, form="NETCDF3_64BIT").values[:, 0]).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("calendar", "last"), [("noleap", "2000-03-02"), ("360_day", "2000-02-30"), ("standard", "2000-03-01")]
)
def test_calendars(mean_of, calendar, last):
    data = grid().assign_coords(
        time=("time", np.arange(12) / 4, {"units": "days since 2000-02-28", "calendar": calendar})
    )
    series = mean_of(data)
    assert series.clock.labels(series.times)[-1] == last
    assert len(series.without_leap_days().values) == 3 - (calendar == "standard")


def test_zips_and_damage_are_found_by_content(tmp_path):
    for form in ("NETCDF4", "NETCDF3_64BIT", "NETCDF3_CLASSIC"):
        grid().to_netcdf(tmp_path / "whole", format=form)
        with zipfile.ZipFile(tmp_path / "zip.nc", "w") as archive:
            archive.write(tmp_path / "whole", "../data.nc")
        np.testing.assert_allclose(average([tmp_path / "zip.nc"]).values, expected(DAYS))
        for name in ("whole", "zip.nc"):
            (tmp_path / "cut.nc").write_bytes((tmp_path / name).read_bytes()[:-40])
            with pytest.raises(InputError, match="damaged or truncated"):
                average([tmp_path / "cut.nc"])
    (tmp_path / "page.nc").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match="not netCDF"):
        average([tmp_path / "page.nc"])


def test_only_a_block_of_the_slab_is_in_memory(tmp_path, monkeypatch):
    data = grid(end="2000-06-30", longitudes=np.arange(360))
    data.to_netcdf(tmp_path / "x.nc")
    monkeypatch.setattr(zonal, "_BLOCK_VALUES", 10_000)
    tracemalloc.start()
    series = average([tmp_path / "x.nc"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.t[:, 0, 0].nbytes / 2
    np.testing.assert_allclose(series.values, expected(10957 + np.arange(182)))


def test_real_ecmwf_files(real_data):
    series = average([real_data(f"grids/2005-01-23-0000-{name}.nc") for name in "ut"])
    np.testing.assert_allclose(series.values, [[212.97100, 60.75430]], atol=1e-5)
    assert "one instant, not a full day" in series.notes[0]


@pytest.mark.parametrize("name", ["tuv_pl.nc", "tuv_pl.grib"])
def test_real_grib_and_its_netcdf(real_data, tmp_path, name):
    shutil.copy(real_data(f"grids/{name}"), tmp_path / "data")
    np.testing.assert_allclose(average([tmp_path / "data"], level=300).values, [[230.3195, 16.4551]], atol=1e-3)
    assert len(list(tmp_path.iterdir())) == 1  # no index file
    with pytest.raises(InputError, match="1000, 850, 700, 500, 400, 300 hPa"):
        average([tmp_path / "data"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("euroc_2022_all_windows.nc", "do not circle"),
        ("euroc_2023_all_windows.nc", "do not circle"),
        ("era5_u_10hpa_60n_short.nc", "do not circle"),
        ("ERA-5_2022_08_29_T17_00_01.nc", "model levels"),
    ],
)
def test_real_files_that_must_be_refused(real_data, name, message):
    with pytest.raises(InputError, match=message):
        average([real_data(f"grids/{name}")])


def test_real_cmip_file(real_data):
    path = real_data("grids/ta_day_KACE-1-0-G_historical_r1i1p1f1_gr_20000101-20141230.nc")
    for _, dataset in open_datasets(path):
        layout = read_layout(dataset.ta)
    assert (layout.calendar, layout.levels.max(), len(layout.seconds)) == ("360_day", 1000, 15 * 360)
    with pytest.raises(InputError, match="do not circle"):
        average([path])

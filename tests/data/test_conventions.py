"""Files as modelling centres and cloud archives write them."""

import sys

import numpy as np
import pytest
import xarray as xr
from support.grids import expected, grid

from levycarma import InputError
from levycarma.data.cf import as_meant
from levycarma.data.containers import open_datasets
from levycarma.data.grids.circumpolar import average
from levycarma.data.tables.reading import read_tables

DAYS = np.arange(10957, 10960)
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def mean_of(tmp_path):
    def run(data, **options):
        data.to_netcdf(tmp_path / "x.nc")
        return average([tmp_path / "x.nc"], **options)

    return run


def marked(data, *names, **attributes):
    for name in names or ("t", "u"):
        data[name].attrs.update(attributes)
    return data


def zonal(**attributes):
    return marked(grid().mean("longitude", keep_attrs=True), **attributes)


def means(per_day=1, stamp=1.0, calendar="noleap", **attributes):
    """Means with bounds, stamped this far through each interval."""
    data = grid().coarsen(time=4 // per_day).mean(keep_attrs=True)
    starts = np.arange(3 * per_day) / per_day
    about = {"units": "days since 2000-01-01", "calendar": calendar, "bounds": "edges"}
    data = marked(data.assign_coords(time=("time", starts + stamp / per_day, about)), **attributes)
    return data.assign(edges=(("time", "nbnd"), np.column_stack([starts, starts + 1 / per_day])))


READY = {
    "CMIP6 EdayZ": lambda: zonal(cell_methods="longitude: mean time: mean"),
    "axes listed together": lambda: zonal(cell_methods="lon: time: mean (interval: 1 hour)"),
    "one longitude": lambda: zonal(cell_methods="longitude: mean").expand_dims(lon=[180.0]),
    "CDO": lambda: zonal().expand_dims(lon=[0.0]).assign_attrs(history="cdo -zonmean a.nc b.nc"),
    "long name": lambda: zonal(long_name="Zonal mean field"),
}


@pytest.mark.parametrize("form", READY)
def test_ready_zonal_means(mean_of, form):
    np.testing.assert_allclose(mean_of(READY[form](), latitude=62, level=50).values, expected(DAYS, 62, 50))


def test_a_meridian_or_a_sector_is_no_zonal_mean(mean_of):
    for data in (zonal(), zonal(cell_methods="longitude: maximum", long_name="zonal mean")):
        with pytest.raises(InputError, match="set its cell_methods to 'longitude: mean'"):
            mean_of(data)
    sector = zonal(cell_methods="longitude: mean").expand_dims(lon=[15.0]).assign(lon_bnds=(("lon", "n"), [[0, 30]]))
    for data in (sector, grid().isel(longitude=[0])):
        with pytest.raises(InputError, match="do not circle"):
            mean_of(data)


def test_a_ready_mean_may_be_zero_but_not_for_long(mean_of):
    data = zonal(cell_methods="longitude: mean")
    data.u[:4] = 0
    assert mean_of(data).values[0, 1] == 0
    data.u[:10] = 0
    with pytest.raises(InputError, match="all zero"):
        mean_of(data)


@pytest.mark.parametrize("per_day", [1, 4])
@pytest.mark.parametrize("stamp", [0, 0.5, 1])
@pytest.mark.parametrize("attributes", [{}, {"cell_methods": "time: mean"}])
def test_bounds_date_a_mean_wherever_it_is_stamped(mean_of, per_day, stamp, attributes):
    series = mean_of(means(per_day, stamp, **attributes))
    assert series.clock.origin == "2000-01-01"
    np.testing.assert_allclose(series.values, expected(DAYS))
    assert ["time bounds" in note for note in series.notes] == [True] * (stamp == 1)


def test_cesms_initial_state_is_no_mean(mean_of):
    data = means(cell_methods="time: mean")
    initial = data.isel(time=[2]).assign_coords(time=("time", [0.0], data.time.attrs))
    data = xr.concat([initial.assign(edges=0 * initial.edges), data], "time")
    np.testing.assert_allclose(mean_of(data).values, expected(DAYS))


def test_instants_keep_their_stamps(mean_of):
    assert mean_of(means(cell_methods="time: point")).clock.origin == "2000-01-02"
    mixed = marked(means(), "t", cell_methods="time: mean")
    assert mean_of(mixed, quantities=["wind"]).clock.origin == "2000-01-02"


def test_bounds_that_were_cut_away_get_a_note(mean_of):
    assert "bounds are absent" in mean_of(means(cell_methods="time: mean").drop_vars("edges")).notes[0]


PACKING = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 50.0, "_FillValue": 32767}
RANGES = [
    ({"valid_range": [-100.0, 100.0]}, -128, {}),
    ({"valid_min": -100.0}, -9999, {"dtype": "float32"}),
    ({"valid_max": 100}, 128, {}),
    ({"valid_range": np.int16([-15000, 5000])}, 128, PACKING),
    ({"valid_range": np.float32([-100, 100])}, 128, PACKING),  # NOAA's: in unpacked units
]


@pytest.mark.parametrize(("attributes", "value", "encoding"), RANGES)
def test_a_point_outside_the_valid_range_is_missing(mean_of, attributes, value, encoding):
    data, truth = marked(grid(), "u", **attributes), expected(DAYS)
    data.u[5, 0, 1, 2], truth[1, 1], data.u.encoding = value, np.nan, encoding
    series = mean_of(data)
    np.testing.assert_allclose(series.values, truth, atol=0.01)
    assert "'u' outside its valid range" in series.notes[0]


@pytest.mark.parametrize(("limits", "message"), [([500, 600], "every value of 'u'"), ("wide", "not numbers")])
def test_a_range_that_cannot_be_right_is_refused(mean_of, limits, message):
    with pytest.raises(InputError, match=message):
        mean_of(marked(grid(), "u", valid_range=limits))


@pytest.mark.parametrize(
    "attributes",
    [
        {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"},
        {"long_name": "hybrid level at midpoints (1000*(A+B))"},
        {"formula_terms": "a: hyam b: hybm p0: P0 ps: PS"},
    ],
)
def test_hybrid_levels_in_hectopascals_are_refused(mean_of, attributes):
    with pytest.raises(InputError, match="hybrid or other model levels"):
        mean_of(marked(grid(), "level", units="hPa", **attributes))


def test_pressures_made_from_hybrid_levels_are_pressures(mean_of):
    data = marked(grid(), "level", standard_name="air_pressure", long_name="interpolated from hybrid levels")
    np.testing.assert_allclose(mean_of(data).values, expected(DAYS))


@pytest.mark.parametrize(
    ("level", "factor", "temperature", "wind"),
    [
        ("Hectopascal(hPa)", 1, "Kelvin (K)", "meters per second"),
        ("Pascal", 100, "degrees_K", "m s^{-1}"),
        ("pascals", 100, "degrees Kelvin", "m s⁻¹"),
        ("hectopascals", 1, "deg K", "meter second-1"),
        ("mbars", 1, "[K]", "metres/sec"),
        ("kilopascal", 0.1, "kelvins", "m.s-1"),
    ],
)
def test_unit_spellings(mean_of, level, factor, temperature, wind):
    data = grid().assign_coords(level=("level", factor * np.array([10, 50]), {"units": level}))
    data = marked(marked(data, "t", units=temperature), "u", units=wind).rename(level="z")
    np.testing.assert_allclose(mean_of(data).values, expected(DAYS))


def test_a_unit_that_contradicts_itself_is_refused(mean_of):
    with pytest.raises(InputError, match="set its units to hPa or Pa"):
        mean_of(marked(grid(), "level", units="Pascal(hPa)"))


@pytest.mark.parametrize(("version", "consolidated"), [(2, True), (2, False), (3, False)])
def test_zarr_stores(tmp_path, version, consolidated):
    data, truth, store = marked(grid(), "level", units="Hectopascal(hPa)"), expected(DAYS), tmp_path / "a store"
    data.u[5, 0, 1, 2], truth[1, 1], data.u.encoding = np.nan, np.nan, PACKING | {"chunks": (4, 1, 3, 8)}
    data.to_zarr(store, zarr_format=version, consolidated=consolidated)
    np.testing.assert_allclose(average([store]).values, truth, atol=0.01)
    chunk = min(path for path in (store / "u").rglob("0*") if path.is_file())
    chunk.write_bytes(chunk.read_bytes()[:20])
    with pytest.raises(InputError, match="damaged"):
        average([store])


def test_a_series_in_a_zarr_store_and_without_the_extra(tmp_path, monkeypatch):
    data = grid().isel(level=0, latitude=0, longitude=0)
    data.to_zarr(tmp_path / "x")
    np.testing.assert_allclose(read_tables([tmp_path / "x"]).values, np.column_stack([data.t, data.u]))
    with pytest.raises(InputError, match="a folder, and not a Zarr store"):
        average([tmp_path])
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match="`zarr` extra"):
        average([tmp_path / "x"])


@pytest.mark.parametrize("calendar", ["noleap", "standard"])
@pytest.mark.parametrize(("attributes", "value", "encoding"), RANGES)
def test_a_series_obeys_its_bounds_and_valid_range(tmp_path, calendar, attributes, value, encoding):
    data = means(calendar=calendar, cell_methods="time: mean").isel(level=0, latitude=0, longitude=0)
    truth = data.u.values * [1, np.nan, 1]
    data.u[1], data.u.encoding = value, encoding
    marked(data, "u", **attributes).to_netcdf(tmp_path / "x.nc")
    for _, dataset in open_datasets(tmp_path / "x.nc"):
        series, notes = as_meant(xr.decode_cf(dataset), "time")
        np.testing.assert_allclose(series.u, truth, atol=0.01)
        assert (series.time.dt.day.values.tolist(), list(series), len(notes)) == ([1, 2, 3], ["t", "u"], 2)
    series = read_tables([tmp_path / "x.nc"])
    np.testing.assert_allclose(series.values[:, 1], truth, atol=0.01)
    assert series.clock.labels(series.times)[0].endswith("-01")

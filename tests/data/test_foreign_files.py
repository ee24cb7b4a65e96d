"""Files that keep to their formats' rules, but would give wrong numbers if read naively."""

import shutil
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from support.grids import expected, grid

from levycarma import InputError
from levycarma.data.grids.circumpolar import average
from levycarma.data.tables.reading import read_tables

DAYS = np.arange(10957, 10960)
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def saved(tmp_path):
    def save(data, **options):
        data.to_netcdf(tmp_path / "x.nc", **options)
        return [tmp_path / "x.nc"]

    return save


def point(data):
    return data.isel(level=0, latitude=0, longitude=0, drop=True)


def unsigned(field, word="true", **attributes):
    """Steps of 0.001 from -30, so that winds above 2.8 m/s look negative. NaN is 65535."""
    raw = np.nan_to_num(np.rint((field.values + 30) * 1000), nan=65535).astype("u2").view("i2")
    return field.dims, raw, field.attrs | {"scale_factor": 0.001, "add_offset": -30.0, "_Unsigned": word} | attributes


@pytest.mark.parametrize("word", ["true", "True"])
@pytest.mark.parametrize(
    "marker",
    [
        {"_FillValue": np.int16(-1)},
        {"missing_value": np.int16(-1)},
        {"valid_range": np.int16([0, -2])},
        {"valid_range": np.int32([0, 65534])},
    ],
)
def test_unsigned_integers(saved, word, marker):
    data, truth = grid(), expected(DAYS)
    data.u[5], truth[1, 1] = np.nan, np.nan
    packed = data.assign(u=unsigned(data.u, word, **marker))
    np.testing.assert_allclose(average(saved(packed, format="NETCDF3_CLASSIC")).values, truth, atol=1e-3)
    series = read_tables(saved(point(packed), format="NETCDF3_CLASSIC"))
    np.testing.assert_allclose(series.values[:, 1], point(data).u, atol=1e-3)


def test_axes_may_be_unsigned_and_packed(saved):
    level = ("level", np.uint16([1000, 50000]).view("i2"), {"units": "Pa", "_Unsigned": "true"})
    latitude = ("latitude", np.int16([70, 60, 50]), {"scale_factor": 0.5, "add_offset": 30.0})
    files = saved(grid(levels=(10, 500)).assign_coords(level=level, latitude=latitude))
    np.testing.assert_allclose(average(files, 55, 500).values, expected(DAYS, 55, 500))


def one_level(**attributes):
    data = grid().isel(level=0, drop=True)
    return data.assign({name: field.assign_attrs(attributes) for name, field in data.items()})


AXES = [
    ("theta", {}),
    ("k", {"standard_name": "air_potential_temperature"}),
    ("isentrope", {"units": "K"}),
    ("altitude", {"units": "km"}),
    ("h", {"units": "m"}),
    ("v", {"axis": "Z"}),
    ("v", {"positive": "up"}),
    ("tropopause", {}),
    ("p", {"units": "hPa", "standard_name": "tropopause_air_pressure"}),
    ("pressure_difference_layer", {"units": "hPa"}),
]


@pytest.mark.parametrize("scalar", [False, True])
@pytest.mark.parametrize(("name", "attributes"), AXES)
def test_other_vertical_axes_are_refused(saved, name, attributes, scalar):
    data = one_level().expand_dims(name).assign_coords({name: (name, [10.0], attributes)})
    with pytest.raises(InputError, match=f"vertical axis '{name}' is not pressure"):
        average(saved(data.squeeze(name) if scalar else data))


@pytest.mark.parametrize(
    "attributes",
    [
        {"level_desc": "Tropopause"},
        {"level_desc": "Surface"},
        {"long_name": "10 metre U wind component"},
        {"long_name": "Near-Surface Air Temperature"},
        {"GRIB_typeOfLevel": "maxWind"},
        {"cell_methods": "plev: mean"},
    ],
)
def test_a_field_that_says_it_is_elsewhere_is_refused(saved, attributes):
    with pytest.raises(InputError, match="Use data on pressure levels"):
        average(saved(one_level(**attributes)))


def test_a_level_is_assumed_only_if_the_file_has_none(saved):
    assert "taken to be 10 hPa" in average(saved(one_level(long_name="Wind, 1 m s-1 steps"))).notes[0]
    with pytest.raises(InputError, match="no level at 10 hPa"):
        average(saved(one_level().assign(plev=((), 50.0, {"units": "hPa"}))))
    labelled = grid().assign_coords(height=((), 2.0, {"units": "m"}), z=("level", [31, 21], {"units": "km"}))
    np.testing.assert_allclose(average(saved(labelled)).values, expected(DAYS))


@pytest.mark.parametrize(
    "attributes",
    [
        {"cell_methods": "time: maximum"},
        {"cell_methods": "area: mean time: mean within days time: minimum over days"},
        {"cell_methods": "time: mean realization: standard_deviation"},
        {"cell_methods": "time: sum (interval: 1 hour)"},
        {"statistic": "Maximum"},
        {"GRIB_stepType": "max"},
    ],
)
def test_other_statistics_are_no_means(saved, attributes):
    data = grid().assign(t=grid().t.assign_attrs(attributes))
    with pytest.raises(InputError, match="'t' holds neither instants nor means"):
        average(saved(data))
    assert any("'t' holds neither" in note for note in read_tables(saved(point(data))).notes)
    both = data.assign(t=data.t.copy(data=data.t + 5), mean=grid().t.assign_attrs(standard_name="air_temperature"))
    np.testing.assert_allclose(average(saved(both)).values, expected(DAYS))


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
@pytest.mark.parametrize(
    ("since", "offset", "calendar", "first", "noted"),
    [
        ("1500-02-28", 0, "standard", "1500-03-09", True),
        ("1582-10-04", 0, "gregorian", "1582-10-14", True),
        ("1500-02-28", 0, "proleptic_gregorian", "1500-02-28", False),
        ("0001-01-01", 730121, "standard", "2000-01-01", False),
    ],
)
def test_julian_days_get_their_gregorian_dates(saved, since, offset, calendar, first, noted):
    time = ("time", offset + np.arange(12) / 4, {"units": f"days since {since}", "calendar": calendar})
    data = grid().assign_coords(time=time)
    for series, rows in ((average(saved(data)), 3), (read_tables(saved(point(data))), 12)):
        assert (series.clock.labels(series.times)[0][:10], len(series.times)) == (first, rows)
        assert any(f"its {since} is {first}" in note for note in series.notes) == noted


@pytest.mark.parametrize(("frequency", "first"), [("MS", "1499-01-01"), ("ME", "1399-01-31")])
def test_julian_months_keep_their_names(saved, rng, frequency, first):
    time = xr.date_range(first, periods=1200, freq=frequency, calendar="standard", use_cftime=True)
    series = read_tables(saved(xr.Dataset({"x": ("time", rng.normal(size=1200))}, {"time": time})))
    labels = series.clock.labels(series.times)
    assert (series.clock.unit, labels[0], labels[-1][2:7], len(labels)) == ("month", first, "98-12", 1200)


def store(path, data, version, **encoding):
    data.u.encoding = {"chunks": (4, *data.u.shape[1:])} | encoding
    data.to_zarr(path, zarr_format=version, consolidated=version == 2)
    return path


def lose_second_chunk(path):
    sorted(file for file in path.rglob("[0-9]*") if file.is_file())[1].unlink()


def zipped(path, nested=False):
    return shutil.make_archive(path, "zip", *((path.parent, path.name) if nested else (path,)))


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("version", [2, 3])
def test_zipped_stores(tmp_path, version, nested):
    series = average([zipped(store(tmp_path / "a.zarr", grid(), version), nested)])
    np.testing.assert_allclose(series.values, expected(DAYS))
    table = read_tables([tmp_path / zipped(store(tmp_path / "b.zarr", point(grid()), version), nested)])
    np.testing.assert_allclose(table.values[:, 1], point(grid()).u)
    assert not any("absent" in note for note in series.notes + table.notes)


def test_a_zip_of_two_stores_is_refused(tmp_path):
    for name in "ab":
        store(tmp_path / "both" / name, grid(), 3)
    with pytest.raises(InputError, match="other data beside a Zarr store"):
        average([zipped(tmp_path / "both")])


@pytest.mark.parametrize("packed", [lambda path: path, zipped])
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("read", "cut"), [(average, lambda data: data), (read_tables, point)])
@pytest.mark.filterwarnings("ignore:saving variable")
def test_a_lost_chunk_is_missing_or_refused(tmp_path, read, cut, version, packed):
    lose_second_chunk(store(tmp_path / "floats", cut(grid()), version) / "u")
    series = read([tmp_path / packed(tmp_path / "floats")])
    assert np.isnan(series.values[:, 1]).mean() == 1 / 3
    assert any("1 of the 3 chunks of 'u' are absent" in note for note in series.notes)
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 5.0}
    lose_second_chunk(store(tmp_path / "integers", cut(grid()), version, **packing) / "u")
    with pytest.raises(InputError, match="chunks of 'u' are absent .* would be read as 0"):
        read([tmp_path / packed(tmp_path / "integers")])


def test_a_lost_shard_or_chunk_of_times(tmp_path):
    data = grid()
    lose_second_chunk(store(tmp_path / "a", data, 3, chunks=(2, 1, 3, 8), shards=(4, 2, 3, 8)) / "u")
    assert "1 of the 3 chunks" in average([tmp_path / "a"]).notes[0]
    data.time.encoding = {"chunks": (1,)}
    store(tmp_path / "b", data, 3)  # the first time is 0, so its chunk is never written
    np.testing.assert_allclose(average([tmp_path / "b"]).values, expected(DAYS))
    lose_second_chunk(tmp_path / "b/time")
    with pytest.raises(InputError, match="chunks of 'time' are absent"):
        average([tmp_path / "b"])


def grib(kind, level, shift=0.0):
    """A day of temperature and wind, as messages. At 60°N their means are 220 and 10, plus `shift`."""
    codes = pytest.importorskip("eccodes")
    keys = {"Ni": 8, "Nj": 2, "iDirectionIncrementInDegrees": 45, "jDirectionIncrementInDegrees": 5}
    keys |= {"latitudeOfFirstGridPointInDegrees": 65, "latitudeOfLastGridPointInDegrees": 60}
    keys |= {"longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 315, "dataDate": 20000101}
    for parameter, mean in ((130, 220), (131, 10)):
        for hour in (0, 1200):
            message = codes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            own = {"dataTime": hour, "paramId": parameter, "typeOfLevel": kind, "level": level}
            for key, value in (keys | own).items():
                codes.codes_set(message, key, value)
            codes.codes_set_values(message, mean + shift + np.tile([1.0, -1.0], 8))
            yield codes.codes_get_message(message)
            codes.codes_release(message)


@pytest.mark.parametrize("header", [b"", b"****0000000241****\n\x01\r\r\n123\r\r\nHTXA01 KWBC 010000\r\r\n"])
def test_grib_with_several_kinds_of_level(tmp_path, header):
    others = [*grib("theta", 850, 5), *grib("hybrid", 10, 6), *grib("tropopause", 0, 7)]
    pressures = [*grib("isobaricInhPa", 10), *grib("isobaricInPa", 40, 8)]
    (path := tmp_path / "x").write_bytes(b"".join(header + message for message in others + pressures))
    np.testing.assert_allclose(average([path]).values, [[220, 10]], atol=1e-3)
    np.testing.assert_allclose(average([path], level=0.4).values, [[228, 18]], atol=1e-3)
    with pytest.raises(InputError, match="no level at 50 hPa"):
        average([path], level=50)
    with pytest.raises(InputError, match="a GRIB grid"):
        read_tables([path])
    path.write_bytes(b"".join(others[:4]))
    with pytest.raises(InputError, match="'theta', which are not pressures"):
        average([path])


def test_a_zip_unpacks_only_if_there_is_room(saved, tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "x.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(saved(grid())[0], "x.nc")
        archive.writestr("unread.txt", bytes(2_000_000))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    np.testing.assert_allclose(average([path]).values, expected(DAYS))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match="no room to unpack x.nc .* Set TMPDIR"):
        average([path])

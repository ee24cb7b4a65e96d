"""What frames, astropy tables and binary files say by their types, labels and headers."""

import io
import re
import shutil
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.timeseries import TimeSeries
from numpy.testing import assert_allclose, assert_array_equal

import levycarma
from levycarma.api.new_data import series_for
from levycarma.base.errors import InputError
from levycarma.data.tables.local_time import DateCells
from levycarma.data.tables.objects import object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series, from_sources
from levycarma.data.tables.sources import read_file
from levycarma.data.tables.time_origins import on_one_origin

N = 60
ROWS = np.arange(N)
Y = np.random.default_rng(0).normal(10, 1, N).round(3)
DAYS = pd.date_range("2020-01-01", periods=N)


def read(data, **options):
    return as_series(data, ReadOptions(**options))


def assert_same(ours, theirs):
    assert (ours.clock, ours.names, ours.step) == (theirs.clock, theirs.names, theirs.step)
    assert_array_equal(ours.times, theirs.times)
    assert_array_equal(ours.values, theirs.values)


@pytest.mark.parametrize(
    ("name", "labels"),
    [("YEAR", 1700 + ROWS), ("year", 1700 + 2 * ROWS), ("mjd", 59000 + ROWS), ("mjd", 59000.5 + ROWS), ("step", ROWS)],
)
def test_a_named_index_is_read_as_its_column(tmp_path, name, labels):
    frame = pd.DataFrame({name: labels, "y": Y})
    indexed = frame.set_index(name)
    indexed.to_parquet(tmp_path / "indexed")
    from_text = pd.read_csv(io.StringIO(frame.to_csv(index=False)), index_col=0)
    for data in (indexed, indexed["y"], from_text, tmp_path / "indexed"):
        assert_same(read(data), read(frame))
    assert_same(read(indexed, time=name), read(frame))


@pytest.mark.parametrize("name", [None, "sample"])
@pytest.mark.parametrize("index", [pd.RangeIndex(1700, 1700 + N), pd.Index(list(range(1700, 1700 + N)))])
def test_other_whole_numbers_keep_their_labels(index, name):
    assert_array_equal(read(pd.Series(Y, index.rename(name))).times, index)


def test_the_labels_of_a_slice_give_way_to_times():
    frame = pd.DataFrame({"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "y": Y})
    for part in (frame[5:], frame[5:].drop(9)):
        assert read(part).clock.origin == "2020-01-06"
    assert read(frame[["y"]][5:], first_date="2001-02-03").clock.origin == "2001-02-03"
    assert read(frame[5:], ignore=["year", "month", "day"]).times[0] == 5


def test_years_as_the_index_of_months():
    frame = pd.DataFrame(Y.reshape(5, 12), range(1990, 1995), pd.date_range("2000", periods=12, freq="MS").month_name())
    for data in (frame, frame.rename_axis("Year")):
        assert_array_equal(read(data).values[:, 0], Y)
        assert read(data).clock.origin == "1990-01-01"


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize(
    "convert",
    [pd.DataFrame, pl.from_pandas, pa.table, lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype)],
)
def test_dates_stay_dates(convert, zone):
    hours = pd.date_range("2021-10-30", periods=N, freq="h", tz=zone)
    frame = pd.DataFrame({"when": hours, "day": DAYS.date, "key": pd.Categorical(["a", None] * (N // 2)), "y": Y})
    when, day, key, _ = object_sheet(convert(frame), ReadOptions())[0].cells
    assert isinstance(when, DateCells) and isinstance(day, DateCells)
    assert list(when.dates) == list(hours) and list(day.dates) == list(DAYS) and key[:2] == ["a", ""]
    assert_same(read(convert(frame[["when", "y"]])), read(pd.Series(Y, hours, name="y")))


@pytest.mark.parametrize("kind", [Table, QTable])
def test_astropy_tables(kind):
    columns = {
        "mjd": (59000.5 + ROWS).astype(">f8"),
        "spectrum": np.ones((N, 3)),
        "band": np.array([b"g ", b"r "] * (N // 2)),
        "flux": MaskedColumn(Y, mask=ROWS == 4, unit="mJy"),
    }
    series = read(kind(columns), columns=[4], where={"band": "g"})
    assert (series.names, series.units, series.clock.unit) == (("flux",), ("mJy",), "day")
    assert_array_equal(series.values[:, 0], np.where(ROWS == 4, np.nan, Y)[::2])


def test_astropy_times():
    times, expected = Time(DAYS.values), read(pd.Series(Y, DAYS, name="flux"))
    assert_same(read(TimeSeries(time=times, data={"flux": Y * units.Jy})), expected)
    assert_same(as_series(pd.Series(Y, name="flux"), times=times), expected)
    assert_allclose(read(QTable({"time": times - times[0], "flux": Y})).times, 86400 * ROWS)


@pytest.mark.parametrize("data", [object(), {1.0, 2.0}, iter(Y), None])
def test_an_unknown_type_is_named(data):
    with pytest.raises(InputError, match=f"type {type(data).__name__} .* pandas"):
        read(data)


def light_curve(path, times, unit=None, **keywords):
    columns = [fits.Column("TIME", "D", unit=unit, array=times), fits.Column("FLUX", "D", array=Y)]
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update(keywords)
    table.writeto(path)
    return path


@pytest.mark.parametrize(
    ("times", "unit", "keywords"),
    [
        (ROWS, "d", {"BJDREFI": 2457000, "BJDREFF": 0.0}),
        (ROWS, "BJD - 2457000, days", {}),
        (ROWS, None, {"JDREF": 2457000.0, "TIMEUNIT": "d"}),
        (ROWS, "d", {"MJDREFI": 56999, "MJDREFF": 0.5, "MJDREF": 57000.0}),
        (ROWS + 56999.5, "MJD", {}),
        (ROWS * 24, "h", {"MJDREF": 56989.5, "TIMEZERO": 10.0, "TIMEUNIT": "d"}),
        (ROWS * 86400, None, {"MJDREF": 56998.5, "TIMEZERI": 86399, "TIMEZERF": 1.0}),
    ],
)
def test_fits_files_join_by_their_origins(tmp_path, times, unit, keywords):
    early = light_curve(tmp_path / "early", 2000 + ROWS, "BJD - 2454833", BJDREFI=2454833)
    late = light_curve(tmp_path / "late", times, unit, **keywords)
    assert_allclose(read(late).times, times)
    series = from_sources(on_one_origin([read_file(path, ReadOptions()) for path in (late, early)]), ReadOptions())
    expected = np.r_[2000 + ROWS, 2167 + ROWS] + 54832.5 - series.found["time_origin"]
    assert_allclose(series.times[series.observed], expected, atol=1e-8)
    assert series.clock.unit == "day"


@pytest.mark.parametrize("packed", [False, True])
def test_a_shard_that_lacks_inner_chunks(tmp_path, packed):
    def stored(name, values):
        data = xr.Dataset({"count": ("time", values)}, {"time": DAYS})
        data.to_zarr(tmp_path / name, consolidated=False, encoding={"count": {"chunks": (5,), "shards": (25,)}})
        return shutil.make_archive(tmp_path / name, "zip", tmp_path / name) if packed else tmp_path / name

    counts, hole = np.rint(100 * Y).astype(int), ROWS // 5 == 6
    assert not read(stored("whole", counts)).notes
    with pytest.raises(InputError, match="1 of the 3 chunks of 'count' are absent.* in part, and would be read as 0"):
        read(stored("integers", counts * ~hole))
    assert "taken as missing" in read(stored("floats", np.where(hole, np.nan, Y))).notes[0]


def test_parquet_times_before_1677(tmp_path):
    days = np.datetime64("1500-01-01", "us") + ROWS.astype("m8[D]")
    pq.write_table(pa.table({"time": days, "y": Y}), tmp_path / "old", use_deprecated_int96_timestamps=True)
    assert read(tmp_path / "old").clock.origin == "1500-01-01"


def test_a_partitioned_folder(tmp_path):
    frame = pd.DataFrame({"date": DAYS.repeat(2), "site": ["a", "b"] * N, "y": np.c_[Y, -Y].ravel()})
    frame.assign(month=frame["date"].dt.month).to_parquet(tmp_path / "sites", partition_cols=["site", "month"])
    (tmp_path / "sites" / "_SUCCESS").touch()
    assert_same(read(tmp_path / "sites", pivot="site"), read(frame, pivot="site"))


def test_parts_keep_their_order_and_all_their_columns(tmp_path):
    for k, part in enumerate(Y.reshape(12, 5)):
        pq.write_table(pa.table({"y": part} | ({"z": -part} if k else {})), tmp_path / f"part-{k}.parquet")
    assert_array_equal(read(tmp_path).values, np.c_[Y, np.where(ROWS < 5, np.nan, -Y)])


def workbook(path, **columns):
    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values())]:
        book.active.append(row)
    book.save(path)
    return path


def test_a_strict_workbook(tmp_path):
    usual = workbook(tmp_path / "usual.xlsx", date=DAYS.date, y=Y)
    with zipfile.ZipFile(usual) as original, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in original.namelist():
            pattern = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
            strict.writestr(name, re.sub(pattern, rb"purl.oclc.org/ooxml/\1", original.read(name)))
    assert_same(read(tmp_path / "strict.xlsx"), read(usual))


def test_durations_in_a_workbook(tmp_path):
    series = read(workbook(tmp_path / "a.xlsx", elapsed=[timedelta(seconds=5400.5 * k) for k in ROWS], y=Y))
    assert series.clock.unit == "second"
    assert_allclose(series.times, 5400.5 * ROWS)


def test_formulas_without_stored_values(tmp_path):
    formulas, path = [f"=A{k + 1}+1" for k in ROWS], tmp_path / "a.xlsx"
    for columns, options in [
        ({"date": DAYS.date, "y": formulas}, {}),
        ({"date": formulas, "y": formulas}, {}),
        ({"date": [DAYS[0], *formulas[1:]], "y": Y}, {}),
        ({"date": DAYS.date, "y": [*Y[:50], *formulas[50:]]}, {}),
        ({"date": DAYS.date, "y": Y, "z": formulas}, {"columns": "z"}),
    ]:
        with pytest.raises(InputError, match="formulas without stored values. Open"):
            read(workbook(path, **columns), **options)
    assert read(path).names == ("y",) and "column 3 is not used" in read(path).notes[-1]
    assert_array_equal(read(workbook(path, date=[*DAYS.date, None], y=[*Y, "=SUM(B2:B61)"])).values[:, 0], Y)


def test_newer_frames_keep_the_fitted_time_columns():
    frame = pd.DataFrame({"a": DAYS.year, "b": DAYS.month, "c": DAYS.day, "y": Y})
    model = levycarma.fit(frame[:50], 1, time=["a", "b", "c"])
    assert_array_equal(series_for(model, frame[52:].reset_index(drop=True)).times, ROWS[52:])


def test_records_and_binary_columns(tmp_path):
    assert_same(read(fits.getdata(light_curve(tmp_path / "curve", ROWS))), read({"TIME": ROWS, "FLUX": Y}))
    pd.DataFrame({"date": DAYS, "geometry": b"\xff\x01", "y": Y}).to_parquet(tmp_path / "shapes")
    assert_array_equal(read(tmp_path / "shapes").values[:, 0], Y)

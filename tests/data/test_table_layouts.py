"""Headers, positions, kinds of time column, and the columns that are fitted unasked."""

import numpy as np
import pandas as pd
import pytest

from levycarma import InputError
from levycarma.base.records import from_record
from levycarma.data.checks import checked
from levycarma.data.clock import Clock
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

N = 72
X = np.random.default_rng(2).normal(50, 9, N).round(2)
HOURS = pd.date_range("2022-01-20", periods=N, freq="h")
DAYS = pd.date_range("2022-01-20", periods=N)
MONTHS = pd.date_range("1980-01-01", periods=N, freq="MS")
QUARTERS = pd.date_range("1980-01-01", periods=N, freq="QS")
MJD = (55000 + np.cumsum(np.random.default_rng(3).exponential(7, N))).round(4)


@pytest.fixture
def read(tmp_path):
    def run(header, row, times, **options):
        lines = [row(t, x) if callable(row) else row.format(t=t, x=x) for t, x in zip(times, X)]
        (tmp_path / "f.txt").write_text("\n".join([header, *lines]))
        return as_series(tmp_path / "f.txt", ReadOptions(**options))

    return run


def assert_read(series, times, name="x"):
    assert series.names == (name,)
    np.testing.assert_array_equal(series.values[:, 0], X)
    np.testing.assert_array_equal(series.clock.coordinate(series.times), times)


@pytest.mark.parametrize(
    "form",
    [
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%d/%m/%Y %H:%M:%S} – {1:%d/%m/%Y %H:%M:%S}",
        "{0:%Y-%m-%dT%H:%MZ}/{1:%Y-%m-%dT%H:%MZ}",
        "{0:%Y-%m-%dT%H:%M}/PT1H",
        "{0:%Y-%m-%d %H:%M} to {1:%H:%M}",
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
    ],
)
def test_an_interval_is_stamped_by_its_start(read, form):
    series = read("Period,x,Currency", lambda t, x: f"{form.format(t, t + pd.Timedelta('1h'))},{x},EUR", HOURS)
    assert_read(series, HOURS)
    assert series.clock.name == "hour"


@pytest.mark.parametrize(
    ("header", "row", "times", "name"),
    [
        ("time,x,currency,zone", "{t},{x},EUR", HOURS, "x"),
        ("Prices\ntime,x,zone", "{t},{x}", HOURS, "x"),
        ("date,slot,x", "{t:%F},{t:%H:%M} - {t:%H}:59,{x}", HOURS, "x"),
        ("date time x (m/s)", "{t} {x}", HOURS, "x"),
        ("date,sunrise,x", "{t:%F},06:{t:%d},{x}", DAYS, "x"),
        ("time,hour,x", "{t},{t.hour},{x}", HOURS, "x"),
        ("year,doy,x", "{t.year},{t.day_of_year},{x}", DAYS, "x"),
        (
            "# gauge\nagency_cd\tsite_no\tdatetime\t1_60\t1_60_cd\n5s\t15s\t20d\t14n\t10s",
            "A\t01\t{t:%F}\t{x}\tA:e",
            DAYS,
            "1_60",
        ),
        ("year,quarter,x", "{t.year},{t.quarter},{x}", QUARTERS, "x"),
        ("year,quarter,x", "{t.year}.0,{t.quarter}.0,{x}", QUARTERS, "x"),
        ("time,x", lambda t, x: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.8f},{x}", HOURS, "x"),
        ("Year,Period,x", "{t.year},Q{t.quarter},{x}", QUARTERS, "x"),
        ("period,x", "{t.year}Q{t.quarter},{x}", QUARTERS, "x"),
        ("period,x", "Q{t.quarter} {t.year},{x}", QUARTERS, "x"),
        ("", "{t.year} {t.quarter} {x}", QUARTERS, "f"),
        ("year,month,x", "{t.year},{t:%B},{x}", MONTHS, "x"),
        ("", lambda t, x: f"{t:%Y;%m};{t.year + (t.month - 0.5) / 12:.3f}; {x}", MONTHS, "f"),
        ("", "{t:%Y %m %d} {x}", DAYS, "f"),
        ("", "{t:%Y %m %d %H} {x}", HOURS, "f"),
        ("week,x", "{t:%G-W%V},{x}", pd.date_range("2020-01-06", periods=N, freq="7D"), "x"),
        ("# date x", "{t:%F} {x}", DAYS, "x"),
        ("# Variable star", "{t:%F} {x}", DAYS, "f"),
        ("# river gauge", "{t:%F} {x}", DAYS, "f"),
        ("# Identified by Sesar et al., 2010", "{t:%F},{x}", DAYS, "f"),
        ("# station, daily\n,x", "{t:%F},{x}", DAYS, "x"),
    ],
)
def test_layouts(read, header, row, times, name):
    assert_read(read(header, row, times), times, name)


def test_columns_by_position(read):
    series = read("", "{t},,{x},0.0{x:.0f}", MJD, time=1, columns=3)
    np.testing.assert_array_equal(np.column_stack([series.times, series.values]), np.column_stack([MJD, X]))
    assert read("t,a,b", "{t},{x},-{x}", MJD, columns=["3", "a"]).names == ("b", "a")
    assert as_series(pd.DataFrame({"2": X, "b": -X}, DAYS), ReadOptions(columns=[2])).names == ("2",)
    for options in ({"time": 7}, {"columns": ["mag"]}):
        with pytest.raises(InputError, match=rf"1 \(from {MJD[0]}\), 2 \(from {X[0]}\)"):
            read("", "{t} {x}", MJD, **options)
    with pytest.raises(InputError, match="is the time"):
        read("", "{t} {x}", MJD, time=1, columns=1)


@pytest.mark.parametrize("frequency", ["ME", "QE", "YE", "YE-JUN", "YE-FEB", "MS"])
def test_period_ends_stay_ends(read, frequency):
    dates = pd.date_range("1900-01-01", periods=N + 5, freq=frequency)
    series = read("date,x", "{t:%F},{x}", dates).between(str(dates[3].date()))
    assert series.clock.labels(np.arange(N + 2)) == list(dates[3:].strftime("%F"))
    np.testing.assert_array_equal(series.clock.coordinate(series.times), dates[3:N])


def test_other_days_of_the_month(read):
    assert_read(read("date,x", "{t:%Y-%m}-15,{x}", MONTHS), MONTHS + pd.Timedelta(days=14))
    last_weekdays = pd.date_range("1980-01-01", periods=N, freq="BME")
    assert_read(read("date,x", "{t:%F},{x}", last_weekdays), MONTHS + pd.offsets.MonthEnd())
    stored = {"origin": "1990-01-01", "unit": "month", "multiple": 1, "calendar": "standard"}
    assert from_record(Clock, stored).labels(120) == ["2000-01-01"]


@pytest.mark.parametrize(
    ("header", "shift"), [("mjd x", 0), ("HJD-2450000 x", -5e4), ("BJD_TDB x", 24e5), ("", 24e5), ("", 0)]
)
def test_julian_days(read, header, shift):
    series = read(header, "{t} {x}", MJD + shift)
    assert (series.clock.name, series.clock.seasons, len(series.names)) == ("day", (), 1)
    np.testing.assert_array_equal(series.times, MJD + shift)


@pytest.mark.parametrize("row", ["{t:%b %d},{x}", "{t:%Y}-H{t.day},{x}", "{t:%H:%M},{x}", "{t:%d/%m},{x}"])
def test_time_like_text_is_never_dropped_quietly(read, row):
    with pytest.raises(InputError, match="looks like a time.*--time 0"):
        read("when,x", row, DAYS, columns="x")
    assert read("when,x", row, DAYS, time=0).clock == Clock()


def test_flags_are_left_out_and_counts_are_not(rng):
    counts = rng.poisson(0.7, N)
    frame = pd.DataFrame({"x": X, "cases": counts, "final": X > 50, "site": 7, "qc": rng.integers(0, 4, N)}, DAYS)
    series = as_series(frame)
    assert series.names == ("x", "cases") and "site (constant), qc (a few" in series.notes[0]
    assert as_series(frame[["final"]]).names == as_series(frame, ReadOptions("final")).names == ("final",)
    with pytest.raises(InputError, match="'site' is constant"):
        checked(as_series(frame, ReadOptions(["x", "site"])))
    assert as_series(pd.DataFrame({"year": 1900 + np.arange(N), "index": X})).names == ("index",)


@pytest.mark.parametrize(
    ("file", "options", "name", "unit", "first", "theirs", "column"),
    [
        ("SN_y_tot_V2.0.csv", {"columns": "spots"}, "spots", "year", "1700.5", {"sep": ";"}, 1),
        ("DGS10.csv", {}, "DGS10", "business day", "1962-01-02", {"na_values": "."}, 1),
        ("entsoe_prices_2021.csv", {}, "Day-ahead Price", "15-minute step", "2021-01-01T00:00:00+01:00", {}, 1),
        ("openmeteo_paris.csv", {"timezone": "Europe/Paris"}, "temperature_2m", "hour", "2014-01-01", {}, 1),
        (
            "usgs_wildcat.txt",
            {"missing": "Eqp"},
            "51605_00060_00003",
            "day",
            "1954-06-01",
            {"sep": "\t", "comment": "#", "header": 1, "na_values": "Eqp"},
            3,
        ),
    ],
)
def test_files_from_other_fields(real_data, file, options, name, unit, first, theirs, column):
    path = real_data(f"users/{file}")
    series = as_series(path, ReadOptions(**options))
    assert (series.names, series.clock.name, series.regular) == ((name,), unit, True)
    assert series.clock.labels(series.times[0]) == [first]
    expected = pd.read_csv(path, **theirs).iloc[:, column].dropna()
    np.testing.assert_allclose(series.values[np.isfinite(series.values)], expected, rtol=1e-12)
    if unit == "year":
        assert series.between("1749", "1924").times[[0, -1]].tolist() == [1749.5, 1924.5]
    if "minute" in unit:
        assert len(series.times) == 365 * 96

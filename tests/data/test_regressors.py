"""Regressors are read beside the variables, follow their rows, and are found again at a model's times."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from levycarma.base.errors import InputError
from levycarma.data.checks import checked
from levycarma.data.clock import Clock
from levycarma.data.series import read_series, write_series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.data.tables.regressors import regressors_at

N = 60
RANDOM = np.random.default_rng(0)
HEAD, RAIN = RANDOM.normal(size=(2, N)).round(4)
PUMP = np.arange(N) % 2.0
DAYS = pd.date_range("2020-02-01", periods=N, name="date")
FRAME = pd.DataFrame({"head": HEAD, "rain": RAIN, "pump": PUMP}, DAYS)
DAILY = Clock("2020-02-01", "day")
PARIS = Clock("2021-10-30T22:00:00", "hour", zone="Europe/Paris", wall_times=True)


def read(data, times=None, **options):
    return as_series(data, ReadOptions(**options), times)


@pytest.fixture
def files(tmp_path):
    def write(*tables):
        paths = [tmp_path / f"f{i}.csv" for i in range(len(tables))]
        for path, table in zip(paths, tables):
            path.write_text(table if isinstance(table, str) else table.to_csv())
        return paths

    return write


@pytest.mark.parametrize("asked", [["pump", "rain"], [4, 3], ("PUMP", "3"), pd.Index(["pump", "rain"])])
def test_columns_become_regressors_in_the_order_asked(files, asked):
    series = read(files(FRAME.rename(columns={"rain": "rain (mm)"})), regressors=asked)
    assert (series.names, series.regressor_names) == (("head",), ("pump", "rain"))
    assert_array_equal(series.regressors, np.c_[PUMP, RAIN])


def test_another_file_does_not_extend_the_series_or_add_its_flags(files):
    weather = FRAME[["rain", "pump"]]
    series = read(files(weather[:30], FRAME[["head"]][10:50], weather[30:][::-1]), regressors="rain")
    assert series.names == ("head",) and series.clock.origin == "2020-02-11"
    assert_array_equal(np.c_[series.values, series.regressors], np.c_[HEAD, RAIN][10:50])


@pytest.mark.parametrize(
    "times",
    [
        DAYS + pd.Timedelta(hours=9),
        DAYS + pd.to_timedelta(RANDOM.integers(0, 600, N), "s"),
        pd.date_range("2020-01-31", periods=N, freq="ME"),
        pd.date_range("2020-01-01", periods=N, freq="QS"),
        pd.date_range("2020-01-01", periods=N, freq="B"),
        pd.date_range("2020-01-01", periods=N, freq="W"),
        pd.date_range("2020-01-01 00:00:00.5", periods=N, freq="s"),
        pd.date_range("2021-10-30", periods=N, freq="h", tz="Europe/Paris"),
        pd.date_range("2021-10-01", periods=N, tz="Europe/Paris"),
        DAYS[0] + pd.to_timedelta(np.cumsum(RANDOM.integers(1, 40, N)), "D"),
        DAYS[0] + pd.to_timedelta(np.cumsum(RANDOM.exponential(2, N)), "D"),
        xr.date_range("2020-02-01", periods=N, calendar="360_day", use_cftime=True),
        pd.Index((np.arange(N) / 3).round(3)),
        pd.Index(2_450_000 + np.cumsum(RANDOM.exponential(size=N) ** 3)),
    ],
)
def test_every_kind_of_time_pairs_each_value_with_its_own_row(times):
    frame = FRAME.set_axis(times).iloc[RANDOM.permutation(np.delete(np.arange(N), [7, 8]))]
    plain = read(frame[["head"]])
    seen = np.isfinite(plain.values[:, 0])
    for given in ("rain", frame["rain"].to_numpy(), frame["rain"].sort_index()):
        series = read(frame, columns="head", regressors=given)
        assert series.clock == plain.clock
        assert_array_equal(series.values, plain.values)
        assert_array_equal(series.regressors[seen, 0], np.delete(RAIN, [7, 8]))
    found = regressors_at(frame, ["rain"], plain.clock, plain.step, plain.times[seen])
    assert_array_equal(found[:, 0], np.delete(RAIN, [7, 8]))


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (np.c_[RAIN, PUMP], ("r1", "r2")),
        (list(RAIN), ("r1",)),
        (pd.Series(RAIN), ("r1",)),
        (pd.DataFrame(np.c_[RAIN, PUMP], DAYS)[::-1], ("r1", "r2")),
        (FRAME[["rain"]][::-1].reset_index(), ("rain",)),
        (pd.DataFrame({"month": RAIN, "on": PUMP > 0}), ("month", "on")),
        ({"rain": RAIN}, ("rain",)),
        (xr.DataArray(RAIN), ("r1",)),
        (FRAME[["rain", "pump"]][::-1].to_xarray(), ("rain", "pump")),
    ],
)
def test_regressors_in_memory(given, names):
    series = read(FRAME["head"], regressors=given)
    assert series.regressor_names == names
    assert_array_equal(series.regressors, np.c_[RAIN, PUMP][:, : len(names)])


def test_row_labels_are_not_taken_for_times():
    frame = pd.DataFrame({"t": np.arange(N) + 5.0, "head": HEAD, "rain": RAIN}).drop([3, 11])
    series = read(frame, time="t", regressors=frame["rain"])
    assert series.names == ("head",)
    assert_array_equal(np.delete(series.regressors[:, 0], [3, 11]), frame["rain"])
    assert_array_equal(read(HEAD, regressors=FRAME["rain"]).regressors[:, 0], RAIN)
    assert_array_equal(read(HEAD, DAYS[::-1], regressors=[0, 1] * 30).regressors[:, 0], PUMP[::-1])


def test_a_name_differing_only_in_case_stays_the_time(files):
    series = read(files(pd.DataFrame({"y": HEAD, "T": RAIN}, pd.Index(2.0 * np.arange(N), name="t"))), regressors="T")
    assert (series.names, series.regressor_names, series.step) == (("y",), ("T",), 2)


def test_hours_are_averaged_to_days_and_days_hold_for_their_local_hours():
    hourly = pd.Series(RANDOM.normal(size=24 * N), pd.date_range(DAYS[0], periods=24 * N, freq="h"))
    assert_allclose(read(FRAME["head"], regressors=hourly).regressors[:, 0], hourly.resample("D").mean())
    local = hourly[:100].tz_localize("Asia/Tokyo")
    assert_array_equal(read(local, regressors=FRAME["rain"]).regressors[:, 0], np.repeat(RAIN, 24)[:100])
    assert "finer step" in read(FRAME["head"][::7], regressors=FRAME["rain"]).notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["head", "rain"], "regressors": 2}, "'rain' is both a variable and a regressor"),
        ({"regressors": ["head", "rain"]}, "No variable is left"),
        ({"regressors": "snow"}, "no column 'snow'"),
        ({"regressors": ["rain", "rain"]}, "asked for twice"),
        ({"regressors": RAIN[1:]}, "59 rows, and the data have 60"),
        ({"regressors": pd.DataFrame({"date": DAYS}, DAYS)}, "no column of numbers"),
        ({"regressors": np.zeros((N, 2, 2))}, "shape"),
        ({"regressors": pd.DataFrame({"a": RAIN, "site": "x"})}, "'site' is neither"),
        ({"regressors": FRAME["rain"].shift(100, "D")}, "no value at any time"),
        ({"regressors": FRAME["rain"].resample("MS").sum()}, "monthly or yearly"),
        ({"regressors": pd.Series(RAIN, np.arange(N) / 2)}, "numeric times"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        read(FRAME, **options)


def test_times_with_and_without_a_zone_are_not_joined():
    hourly = FRAME.set_axis(pd.date_range("2020-01-01", periods=N, freq="h"))
    local = hourly["head"].tz_localize("Europe/Paris")
    with pytest.raises(InputError, match="no zone"):
        read(local, regressors=hourly["rain"])
    assert_array_equal(read(local, regressors=hourly["rain"], timezone="Europe/Paris").regressors[:, 0], RAIN)


def test_regressors_follow_the_rows(tmp_path):
    series = read(FRAME["head"], regressors=np.c_[HEAD, 2 * HEAD])
    write_series(tmp_path / "x.nc", series)
    autumn = read(pd.Series(HEAD, pd.date_range("2021-10-30", periods=N, freq="h")), regressors=np.c_[HEAD, 2 * HEAD])
    for moved, rows in (
        (series.rows(slice(3, 9)), 6),
        (series.between("2020-03", "2020-03-10"), 10),
        (series.without_leap_days(), N - 1),
        (series.on_clock(Clock("2019-01-01", "day", calendar="noleap"), 1.0, True), N - 1),
        (autumn.on_clock(PARIS, 1.0, True), N + 1),
        (read_series(tmp_path / "x.nc"), N),
    ):
        assert len(moved.times) == rows and moved.regressor_names == ("r1", "r2")
        assert_array_equal(moved.regressors, moved.values * [1, 2])
    assert read(tmp_path / "x.nc").names == ("head",)
    write_series(tmp_path / "x.nc", read(FRAME))
    assert read_series(tmp_path / "x.nc").regressors is None


def test_values_without_their_regressors_become_counted_gaps():
    frame = FRAME.copy()
    frame.iloc[[4, 5, 9], 1] = frame.iloc[4, 0] = np.nan
    series = read(frame, regressors=["rain", "pump"])
    done = checked(series)
    assert list(np.flatnonzero(np.isnan(done.values))) == [4, 5, 9]
    assert "2 values are left out where a regressor ('rain') is missing, the first at 2020-02-06." in done.notes
    with pytest.raises(InputError, match=r"too short.*Fill the regressor in"):
        checked(replace(series, regressors=np.where(np.arange(N)[:, None] < 55, np.nan, series.regressors)))


def test_every_source_gives_the_same_regressors(files):
    part = FRAME[40:43]
    expected = np.c_[RAIN, PUMP][40:43]
    for make in (
        lambda: FRAME.assign(site="x")[::-1],
        lambda: FRAME.reset_index().drop([1, 5]),
        lambda: part.reset_index(drop=True).set_axis([3, 9, 10]),
        FRAME.to_xarray,
        lambda: expected,
        lambda: {"rain": FRAME["rain"], "pump": list(PUMP[40:43])},
        lambda: FRAME.reset_index().to_dict("list"),
        lambda: files(part)[0],
        lambda: files(FRAME[["rain"]][:41], FRAME[["pump"]], FRAME[["rain"]][41:]),
        lambda: files(part.to_csv(index=False)),
        lambda: files(part[["rain", "pump"]].to_csv(header=False)),
    ):
        assert_array_equal(regressors_at(make(), ["rain", "pump"], DAILY, 1.0, [40, 41, 42]), expected)
    assert_array_equal(regressors_at({"a": 2, "b": [99, 100]}, ["b", "a"], DAILY, 1.0, [0, 1]), [[99, 2], [100, 2]])


@pytest.mark.parametrize(
    ("text", "clock", "time"),
    [
        ("date,rain\n2020-02-03,1.5\n", DAILY, 2),
        ("rain\n1.5\n", DAILY, 2),
        ("rain\n1.5\n", PARIS, 2),
        ("t,rain\n7,1.5\n", Clock(), 7),
        ("date,rain\n2020-06-30,1.5\n", Clock("2020-01-01", "month", 3), 1),
        ("date,rain\n2020-03-01,1.5\n", replace(DAILY, calendar="noleap"), 28),
        ("date,rain\n2020-03-01,1.5\n", replace(DAILY, calendar="360_day"), 30),
        ("time,rain\n2021-10-31 05:00,1.5\n", PARIS, 6),
        ("time,rain\n2021-10-31T05:00Z,1.5\n", PARIS, 7),
        ("time,rain\n2021-10-31 01:00,0\n2021-10-31 02:00,0\n2021-10-31 02:00,1.5\n2021-10-31 03:00,0\n", PARIS, 3),
    ],
)
def test_short_tables_are_matched_on_the_models_clock(files, text, clock, time):
    assert regressors_at(files(text), ["rain"], clock, 1.0, [time]).tolist() == [[1.5]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (FRAME[:41], "'rain' has no value at 2020-03-13.*Add its values"),
        (FRAME.assign(pump=np.where(np.arange(N) == 42, np.nan, 1)), "'pump' has no value at 2020-03-14"),
        ({"rain": 1, "pump": np.nan}, "'pump' has no value at 2020-03-12"),
        (FRAME[["rain", "head"]], "'pump' is not given.*from 2020-03-12"),
        (None, "'rain' is not given"),
        (np.ones((3, 3)), r"shape \(3, 2\)"),
        (np.ones(3), r"shape \(3, 2\)"),
        (np.ones((2, 2)), "2 rows without times, and 3 are needed"),
    ],
)
def test_absent_regressors_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        regressors_at(source, ["rain", "pump"], DAILY, 1.0, [40, 41, 42])


def test_a_neighbouring_row_does_not_stand_in():
    with pytest.raises(InputError, match=r"no value at 10\.01"):
        regressors_at(pd.Series([1.0, 2.0], [10.0, 50.0]), ["r1"], Clock(), 40.0, [10, 10.01, 50])

"""Names and values that can be read in two ways, and times as other fields write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from levycarma import InputError
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

N, RNG = 60, np.random.default_rng(7)
Y, OTHER, RISING = RNG.normal(10, 2, N), RNG.normal(70, 5, N), np.cumsum(RNG.uniform(1, 3, N))
DATES, HOURS = pd.date_range("2020-01-01", periods=N), pd.date_range("2004-03-13 18:00", periods=N, freq="h")


def read(table, **options):
    return as_series(pd.DataFrame(table), ReadOptions(**options))


def start(series):
    return series.clock.name, series.clock.labels(series.times[:1])[0]


@pytest.fixture
def headerless(tmp_path):
    def read_file(*columns, **options):
        np.savetxt(tmp_path / "x.txt", np.column_stack(columns), fmt="%.10g")
        return as_series(tmp_path / "x.txt", ReadOptions(**options))

    return read_file


@pytest.mark.parametrize("name", ["MA", "ka", "age_sbp", "calibrated bp", "peak bp"])
def test_a_variable_named_a_little_like_an_age_stays_one(name):
    assert_array_equal(read({"y": Y, name: OTHER}).values, np.column_stack([Y, OTHER]))


@pytest.mark.parametrize("name", ["depth", "age"])
def test_a_rising_depth_or_age_is_the_time_only_if_there_is_no_other(name):
    beside = read({name: RISING, "t": np.arange(N), "y": Y})
    assert beside.names == (name, "y") and beside.times[-1] == N - 1
    alone = read({name: RISING, "y": Y})
    assert_array_equal(alone.times, RISING)
    assert "--time 0" in alone.cautions[0] and read({name: RISING, "y": Y}, time=0).names == (name, "y")


@pytest.mark.parametrize("name", ["timer", "time_ms", "Elapsed time"])
def test_a_stopwatch_is_the_time(name):
    assert_array_equal(read({name: RISING, "y": Y}).times, RISING)


@pytest.mark.parametrize(
    ("name", "unit", "warned"), [("time", "year", 1), ("time (yr)", "year", 0), ("time (s)", "step", 0)]
)
def test_numbers_of_a_years_size_are_years_only_if_no_unit_says_otherwise(name, unit, warned):
    series = read({name: 1700 + np.arange(N) / 4, "y": Y})
    assert (series.clock.unit, len(series.cautions)) == (unit, warned)


@pytest.mark.parametrize("first", [1000 + np.arange(N), 1900 + RNG.permutation(N)])
def test_thirteen_columns_are_months_only_after_years_in_order(headerless, first):
    assert len(headerless(first, *RNG.normal(size=(12, N))).times) == N


def test_four_columns_on_a_grid_are_four_variables(headerless):
    series = headerless(np.arange(N), OTHER, Y / 10, OTHER[::-1], Y[::-1] / 10)
    assert len(series.names) == 4 and series.errors is None and "--errors" in series.cautions[0]


@pytest.mark.parametrize(("first", "unit"), [(3600 * np.arange(N), "step"), (np.full(N, 490), "hour")])
def test_the_parts_of_a_date_need_not_come_first(headerless, first, unit):
    series = headerless(first, HOURS.year, HOURS.month, HOURS.day, HOURS.hour, Y)
    assert series.clock.name == unit
    assert_allclose(series.values, Y[:, None])


def test_an_error_bar_far_above_the_scatter_draws_a_warning():
    assert "far larger" in read({"date": DATES, "NO": Y, "SE": OTHER}).cautions[0]
    assert not read({"date": DATES, "NO": Y, "SE": OTHER / 70}).cautions


@pytest.mark.parametrize(("year", "monday"), [(2014, "2014-09-29"), (2015, "2015-09-28")], ids=["epidemic", "ISO"])
def test_years_and_weeks_run_on_through_a_53rd(year, monday):
    series = read({"YEAR": [year] * 14 + [year + 1] * 46, "WEEK": [*range(40, 54), *range(1, 47)], "y": Y})
    assert start(series) == ("week", monday)
    assert_array_equal(series.values, Y[:, None])


def test_a_time_of_day_may_have_dots():
    series = read({"Date": HOURS.strftime("%d/%m/%Y"), "Time": HOURS.strftime("%H.%M.%S"), "y": Y})
    assert start(series) == ("hour", "2004-03-13T18:00:00") and len(series.times) == N


def test_a_heart_rate_is_neither_an_hour_nor_a_key():
    assert_array_equal(read({"date": DATES, "hr": OTHER.round()}).values[:, 0], OTHER.round())
    with pytest.raises(InputError, match="Conflicting duplicates.*--time 0"):
        read({"time": HOURS[::2].repeat(2), "hr": 60 + np.arange(N) % 7})


def test_a_recurring_value_far_below_the_rest_draws_a_warning():
    table = {"date": DATES, "y": np.where(np.arange(N) % 20, Y, -200)}
    assert "--missing=-200" in read(table, columns="y").cautions[0]
    assert not read(table, missing=-200).cautions
    assert not read({"date": DATES, "y": np.maximum(Y.round() - 12, -4)}).cautions


def test_one_damaged_byte_does_not_garble_the_rest(tmp_path):
    text = pd.DataFrame({"date": DATES, "site": "Zürich", "Höhe": Y, "remark": "ok"}).to_csv(index=False)
    (tmp_path / "x.csv").write_bytes(text.encode().replace(b"ok", b"\xff", 1))
    series = as_series(tmp_path / "x.csv")
    assert series.names == ("Höhe",) and any("row 2" in note for note in series.notes)

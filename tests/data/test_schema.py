"""Later data, times, leads and periods are read as the fitted table was."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import levycarma
from levycarma import InputError, LevycarmaWarning
from levycarma.api.forecast import Forecast
from levycarma.api.new_data import model_times, regressors_for, series_for
from levycarma.cli.main import main
from levycarma.data.units import unit_factor
from levycarma.forecasting.leads import leads_for

N, PARIS = 300, "Europe/Paris"
RNG = np.random.default_rng(5)
LONGER = 20 + 0.01 * np.arange(N + 40) + lfilter([1], [1, -0.7], RNG.standard_normal(N + 40))
Y, RAIN, ERRORS = LONGER[:N], RNG.random(N), RNG.uniform(0.1, 0.3, N)
UNEVEN = 900 + np.cumsum(RNG.uniform(0.4, 1.6, N))
GAPPY = np.delete(np.arange(N + 3.0), [7, 8, 250])
DAYS = pd.date_range("2021-01-01", periods=N, name="date")
LONG = pd.DataFrame({"key": np.resize(["a", "b"], N), "t": UNEVEN, "y": Y})


def fit(data, **options):
    return levycarma.fit(data, 1, **options)


def stamped(start, freq, n=N, **zone):
    return pd.Series(Y[:n], pd.date_range(start, periods=n, freq=freq, **zone), name="y")


def assert_same(found, expected):
    assert (found.clock, found.names, found.units) == (expected.clock, expected.names, expected.units)
    for name in ("times", "values", "errors", "regressors", "groups"):
        ours, theirs = getattr(found, name), getattr(expected, name)
        assert (ours is None) == (theirs is None), name
        if ours is not None:
            assert_allclose(ours, theirs, rtol=1e-12, atol=1e-9, err_msg=name)


KINDS = {
    "array": (Y, {}),
    "list with gaps": ([*Y[:50], np.nan, *Y[51:]], {"method": "euler"}),
    "counts": (RNG.poisson(0.5, N), {}),
    "uneven times": (Y, {"times": UNEVEN}),
    "times with gaps": (Y, {"times": GAPPY}),
    "zoned times": (Y, {"times": pd.date_range("2021-10-25", periods=N, freq="h"), "timezone": "Asia/Tokyo"}),
    "arrays beside": (Y, {"times": UNEVEN, "errors": ERRORS, "regressors": RAIN, "transform": "boxcox"}),
    "arrays and a period": (Y, {"times": DAYS, "errors": ERRORS, "start": "2021-02", "end": "2021-08"}),
    "first date": (Y, {"first_date": "2020-01-01", "calendar": "noleap", "start": "2020-02"}),
    "dated regressors": (Y, {"first_date": "2021-01-01", "regressors": pd.Series(RAIN, DAYS, name="rain")}),
    "sliced frame": (pd.DataFrame({"y": Y})[40:], {"end": "200"}),
    "labelled rows": (pd.Series(Y, GAPPY.astype(int)), {}),
    "error column": (pd.DataFrame({"y": Y, "y_err": ERRORS, "r": RAIN}, DAYS), {"transform": "log", "regressors": "r"}),
    "two units": (pd.DataFrame({"y (m)": Y, "y (ft)": RAIN}, DAYS), {"columns": "y (m)"}),
    "xarray": (xr.DataArray(Y, {"time": DAYS.values}, name="y", attrs={"units": "K"}), {"end": "2021-06"}),
    "xarray without times": (xr.DataArray(Y, dims="time"), {}),
    "rounded times": (pd.Series(Y, np.round(1990 + np.arange(N) / 12, 3)), {}),
    "timedeltas": (pd.Series(Y, pd.to_timedelta(np.arange(N), "min")), {}),
    "ten a second": (stamped("2021-01-01", "100ms"), {}),
    "late by half a second": (stamped("2021-01-01 00:00:00.5", "s"), {}),
    "nine o'clock": (stamped("2021-01-01 09:00", "D"), {"averaged": True}),
    "business days": (stamped("2021-01-01", "B"), {}),
    "quarter ends": (stamped("1950-01-01", "QE"), {}),
    "zoned": (stamped("2021-10-25", "h", tz=PARIS), {}),
    "wall times": (stamped("2021-10-25", "h", tz=PARIS).tz_localize(None), {"timezone": PARIS}),
    "pivot": (LONG, {"pivot": "key", "errors": ERRORS}),
    "by": (LONG, {"by": "key", "regressors": RAIN, "start": "950"}),
    "by without times": (LONG[["key", "y"]], {"by": "key"}),
    "where": (LONG, {"where": {"key": "b"}, "transform": "sqrt"}),
}


@pytest.mark.filterwarnings("ignore:These are the data that were fitted")
@pytest.mark.parametrize("kind", KINDS)
def test_the_fitted_data_again_change_nothing(kind):
    data, options = KINDS[kind]
    model = fit(data, **options)
    again = series_for(model, data)
    assert_same(again.rows(again.times <= model.state.time), model.data)  # rows after a fit's `end` are newer data
    assert_same(series_for(model, model.data), model.data)


@pytest.fixture(scope="module")
def undated(tmp_path_factory):
    fit(pd.DataFrame({"y": Y})).save(path := tmp_path_factory.mktemp("model") / "model.json")
    return levycarma.load(path)


@pytest.fixture(scope="module")
def daily():
    frame = pd.DataFrame({"flow (m3/s)": Y, "flow_err": ERRORS, "rain (mm)": RAIN}, DAYS)
    return fit(frame, regressors="rain"), frame


@pytest.fixture(scope="module")
def hourly():
    return fit(stamped("2021-10-18", "h"), timezone=PARIS)


@pytest.fixture(scope="module")
def monthly():
    return fit(stamped("1999-01-01", "ME"))


@pytest.mark.parametrize("rows", [slice(0, 340), slice(250, 300), slice(280, 340), slice(0, 60), slice(90, 150)])
def test_undated_rows_are_placed_by_their_values(undated, rows):
    assert_array_equal(series_for(undated, LONGER[rows]).times, np.arange(340)[rows])


def test_undated_rows_that_share_no_values_need_labels(undated):
    newer = pd.DataFrame({"y": LONGER})[310:]
    for data in (newer, newer.drop(315), newer.reset_index(names="time")):
        assert_array_equal(series_for(undated, data).times, newer.index)
    for data in (newer.values, newer.reset_index(drop=True), LONGER[299:]):
        with pytest.raises(InputError, match="no times.*column `time`.*from 0 to 299"):
            series_for(undated, data)
    assert series_for(fit(pd.DataFrame({"y": Y})[100:]), newer).times[0] == 310
    assert series_for(fit(Y, trend=False), newer.values).times[0] == 0


def test_common_values_place_nothing(rng):
    dry = rng.poisson(0.2, (2, N))
    with pytest.raises(InputError, match="no times"):
        series_for(fit(dry[0]), dry[1])


def test_a_model_without_the_record_reads_as_before(undated):
    old = replace(undated, reading=None)
    assert series_for(old, Y[200:]).times[0] == 200
    with pytest.warns(LevycarmaWarning, match="taken to start"):
        assert series_for(replace(old, excerpt=None), Y).times[0] == 0


def test_further_rows_need_what_was_given_as_arrays():
    model = fit(Y[:250], times=UNEVEN[:250], errors=ERRORS[:250], regressors=RAIN[:250])
    table = pd.DataFrame({"time": UNEVEN, "x1": Y, "x1_err": ERRORS, "r1": RAIN})
    for data, lack in ((Y, "no times"), (table.drop(columns="r1"), "r1"), (table.drop(columns="x1_err"), "error bars")):
        with pytest.raises(InputError, match=lack):
            series_for(model, data)
    found = series_for(model, table)
    assert_array_equal(np.c_[found.times, found.values, found.errors, found.regressors], table)


def test_row_labels_are_not_taken_for_a_column_of_times():
    model, part = fit(LONG[["t", "y"]]), LONG[LONG.y > 21]
    assert_array_equal(series_for(model, part[["t", "y"]]).times, part.t)
    with pytest.raises(InputError, match="fitted data had times"):
        series_for(model, part[["y"]])


def test_a_short_file_is_read_by_the_long_ones_conventions(tmp_path):
    path = tmp_path / "a.tsv"
    pd.Series(Y, DAYS, name="y").to_csv(path, sep="\t", decimal=",", date_format="%d/%m/%Y")
    model = fit(path)
    for text, value in (("02/11/2021\t1.234", 1234), ("2021-11-02\t0.5", 0.5)):
        path.write_text(f"date\ty\n{text}\n")
        found = series_for(model, path)
        assert (found.times.item(), found.values.item()) == (305, value)


def test_columns_without_a_header_do_not_depend_on_the_files_name(tmp_path):
    for name in ("star", "newer"):
        np.savetxt(tmp_path / f"{name}.dat", np.c_[UNEVEN, Y, ERRORS])
    model = fit(tmp_path / "star.dat")
    assert_same(series_for(model, tmp_path / "newer.dat"), model.data)


def test_the_sheet_that_was_longest_is_kept(tmp_path):
    def workbook(name, **lengths):
        with pd.ExcelWriter(tmp_path / name) as book:
            for k, (sheet, n) in enumerate(lengths.items()):
                pd.DataFrame({"y": Y + k, "rain": RAIN + k}, DAYS)[:n].to_excel(book, sheet_name=sheet)
        return tmp_path / name

    model = fit(workbook("a.xlsx", east=100, west=50), regressors="rain")
    newer = workbook("b.xlsx", east=120, west=200)
    assert_allclose(series_for(model, newer).values[:, 0], Y[:120])
    for source in (newer, workbook("c.xlsx", own=120)):
        assert_allclose(regressors_for(model, np.array([110.0]), source), [[RAIN[110]]])


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("l/s", "m3/s", 1e-3),
        ("m³ s-1", "m^3/s", 1),
        ("km/h", "m s**-1", 1 / 3.6),
        ("hPa", "mbar", 1),
        ("MW", "mW", 1e9),
        ("degC", "°C", 1),
        ("K", "°C", None),
        ("cfs", "m3/s", None),
        ("mm", "mm/day", None),
    ],
)
def test_unit_factors(given, wanted, factor):
    assert unit_factor(given, wanted) == (factor and pytest.approx(factor))


def test_units_are_converted_or_refused(daily):
    model, frame = daily
    other = (frame * [1000, 1000, 0.1]).set_axis(["flow (l/s)", "flow_err", "rain (cm)"], axis=1)
    assert_same(series_for(model, other), model.data)
    assert_allclose(regressors_for(model, np.array([5.0]), other), [[RAIN[5]]])
    with pytest.raises(InputError, match="in cfs here, and was fitted in m3/s"):
        series_for(model, frame.rename(columns={"flow (m3/s)": "flow (cfs)"}))


@pytest.mark.parametrize(("ours", "theirs"), [("time (s)", "time (ms)"), ("MJD", "BTJD")])
def test_another_time_unit_is_refused(ours, theirs):
    with pytest.raises(InputError, match="times of 'y' are in (ms|BTJD), and the fitted ones in (s|MJD)"):
        series_for(fit(pd.DataFrame({ours: UNEVEN, "y": Y})), pd.DataFrame({theirs: UNEVEN, "y": Y}))


def test_another_spacing_is_refused(monthly, hourly):
    euler = fit(stamped("2021-01-01", "2h"), method="euler")
    for model, data, message in (
        (monthly, stamped("2020-01-01", "D"), "several rows in the month"),
        (monthly, stamped("1990-01-01", "YS", 30), "12 months apart"),
        (hourly, stamped("2021-11-01", "D"), "hours apart"),
        (euler, stamped("2021-01-01 01:00", "2h"), "between the model's steps"),
        (euler, pd.Series(Y, UNEVEN), "times are numbers, and the fitted data's were dates"),
    ):
        with pytest.raises(InputError, match=message):
            series_for(model, data)


def test_a_few_rows_keep_their_times(hourly, monthly):
    assert series_for(hourly, stamped("2021-11-01 13:00", "h", 1)).times.tolist() == [14 * 24 + 14]
    assert series_for(hourly, stamped("2021-11-01 13:00", "h", 1, tz="UTC")).times.tolist() == [14 * 24 + 15]
    assert series_for(monthly, stamped("2024-01-01", "MS", 2)).times.tolist() == [300, 301]


def test_a_fits_end_does_not_hold_back_newer_data():
    longer = pd.Series(LONGER, pd.date_range("2021-01-01", periods=N + 40))
    model = fit(longer[:N], start="2021-02", end="2021-06")
    assert series_for(model, longer).times[[0, -1]].tolist() == [0, N + 39 - 31]
    assert series_for(model, longer[:N]).times[-1] == N - 1 - 31


def test_another_models_scale_is_refused():
    with pytest.raises(InputError, match="another model's scale, log"):
        series_for(fit(Y), fit(Y, transform="log").data)


def test_naive_times_are_local_whatever_their_type(hourly):
    noon = pd.Timestamp("2021-10-19 12:00")
    naive = ("2021-10-19 12:00", "19 Oct 2021 12:00", noon, noon.to_pydatetime(), noon.to_datetime64())
    for time in (*naive, pd.DatetimeIndex([noon]), noon.tz_localize(PARIS), "2021-10-19T10:00Z"):
        assert model_times(hourly, time).tolist() == [36]
    with pytest.raises(InputError, match="skips 2022-03-27T02:30"):
        model_times(hourly, ["2022-03-27 02:30"])


def test_the_models_own_times_round_trip(hourly, monthly):
    for model in (hourly, monthly, fit(stamped("2021-01-01", "B"))):
        forecast = model.forecast(60, 2, seed=1, uncertainty=False)
        times = forecast.origin + forecast.leads
        for given in (forecast.mean.time, model.clock.labels(times)):
            assert_array_equal(model_times(model, given), times)
        assert_array_equal(model_times(model, model.residuals.index), model.times)


def test_times_are_as_the_data_give_them():
    morning = stamped("2021-01-01 09:00", "D")
    assert model_times(fit(morning), [morning.index[3], "2021-01-05", "2021-01-05 21:00"]).tolist() == [3, 4, 4.5]
    assert model_times(fit(pd.DataFrame({"year": np.arange(1700, 2000), "y": Y})), [1995]).tolist() == [295]


@pytest.mark.parametrize(
    "leads",
    [
        [48, 6],
        ["6", "48"],
        ["6h", "2 days"],
        [timedelta(hours=6), timedelta(days=2)],
        np.array([360, 2880], "timedelta64[m]"),
        pd.to_timedelta([6, 48], "h"),
        ["2021-10-30 17:00", "2021-11-01 10:00"],
    ],
)
def test_leads_across_a_clock_change(hourly, leads):
    assert leads_for(hourly, leads, hourly.state.time).tolist() == [6, 48]


def test_leads_on_other_clocks(hourly, monthly, undated):
    assert leads_for(hourly, np.timedelta64(3, "h")).tolist() == [3]
    assert leads_for(monthly, np.timedelta64(1, "Y")).tolist() == [12]
    assert leads_for(monthly, [date(2024, 2, 1), "2024-06"]).tolist() == [2, 6]
    for model, leads, message in (
        (monthly, timedelta(days=30), "numbers of months, or dates"),
        (monthly, ["2023-12-31"], "starts from 2023-12-31.*not after"),
        (hourly, ["3m"], "no fixed length"),
        (hourly, ["soon"], "not a date"),
        (hourly, [], "at least one"),
        (undated, ["6h"], "numbers of steps"),
        (undated, ["2024-01-01"], "no dates"),
    ):
        with pytest.raises(InputError, match=message):
            leads_for(model, leads)


def test_each_subject_is_forecast_to_the_same_date():
    model = fit(pd.DataFrame({"id": ["a"] * 160 + ["b"] * 140, "date": [*DAYS[:160], *DAYS[:140]], "y": Y}), by="id")
    forecasts = model.forecast(["2021-06-19"], 2, uncertainty=False)
    assert [one.leads.item() for one in forecasts.values()] == [10, 30]


def test_leads_on_the_command_line(hourly, tmp_path):
    hourly.save(tmp_path / "model.json")
    for leads in ("6h, 2d", "2021-10-30 17:00,2021-11-01 10:00"):
        arguments = ["forecast", str(tmp_path), "--leads", leads, "--members", "9", "--out", str(tmp_path / "f.csv")]
        assert CliRunner().invoke(main, arguments).exit_code == 0
        assert pd.read_csv(tmp_path / "f.csv").lead.tolist() == [6, 48]


def ones(model, leads):
    """A forecast whose degree days above zero are the length of their period."""
    leads = leads_for(model, leads)
    return Forecast(model, model.state.time, leads, np.ones((1, len(leads), 1)), np.ones((len(leads), 1)))


@pytest.mark.parametrize(
    ("freq", "shift", "start", "end", "steps", "days"),
    [
        ("MS", 0, "2024-02", "2024-02", 1, 29),
        ("MS", 14, "2024-02-01", "2024-02-29", 1, 29),
        ("ME", 0, "2024-02", "2024-04", 3, 90),
        ("ME", 0, "2024-02-29", "2024-03-31", 2, 60),
        ("QS", 0, "2024Q1", pd.Period("2024Q1"), 1, 91),
        ("QE", 0, "2024-07", "2024-12", 2, 184),
        ("YS", 182, 2024, 2024, 1, 366),
        ("YE", 0, "2025", "2025", 1, 365),
        ("W", 0, "2024-02", "2024-02", 4, 29),
        ("B", 0, "Feb 2024", "Feb 2024", 21, 21),
        ("D", 0, date(2024, 2, 1), "10 Feb 2024", 10, 10),
    ],
)
def test_totals_belong_to_their_period(freq, shift, start, end, steps, days):
    index = pd.date_range(end="2023-12-31", periods=60, freq=freq) + timedelta(days=shift)
    forecast = ones(fit(pd.Series(Y[:60], index), period=0), 70)
    assert forecast.total(None, start, end).item() == steps
    assert forecast.total(None, start, end, above=0).item() == pytest.approx(days)


def test_totals_over_a_long_day_and_uneven_times(hourly):
    assert ones(hourly, 60).total(None, "2021-10-31", "2021-10-31", above=0).item() == pytest.approx(25 / 24)
    assert ones(hourly, 60).total(None, "2021-10-31T00:00Z", pd.Timestamp("2021-10-31 03:00")).item() == 3
    uneven = fit(pd.Series(Y, pd.Timestamp("2019-01-01") + pd.to_timedelta(UNEVEN, "D")))
    assert ones(uneven, 10.0 * np.arange(1, 50)).total(None, "2023-02", "2023-02", above=0).item() == pytest.approx(28)


def test_totals_of_part_of_a_period_are_refused(monthly, hourly):
    with pytest.raises(InputError, match="one value for 2024-02-01 to 2024-02-29"):
        ones(monthly, 12).total(None, "2024-02-10", "2024-03")
    with pytest.raises(InputError, match="every step"):
        ones(hourly, [1, 20, 60]).total(None, "2021-10-31", "2021-10-31")

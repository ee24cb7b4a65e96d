"""Inputs, regressors and newer data reach a model's clock by one way, whatever their stamps and their form."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import levycarma
from levycarma import InputError, LevycarmaWarning
from levycarma.api.new_data import series_for
from levycarma.data.checks import checked
from levycarma.data.clock import Clock
from levycarma.data.tables.alignment import with_inputs_for_means
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.data.tables.regressors import regressors_at
from levycarma.estimation.mean.responses import with_responses
from levycarma.fitted.mean import Response

RNG = np.random.default_rng(11)
DAYS = pd.date_range("2010-01-01", "2016-12-31", name="date")
RAIN = pd.Series(RNG.gamma(0.6, 5, len(DAYS)), DAYS, name="rain")
LEVEL = pd.Series(lfilter([1], [1, -0.8], RNG.standard_normal(len(DAYS))), DAYS, name="level")


def read(data, **options):
    return as_series(data, ReadOptions(**options))


def felt_at_once(data, inputs, averaged=True):
    """Return the response with next to no memory, which for means is the input's own mean over each period."""
    series = with_inputs_for_means(read(data, inputs=inputs), averaged)
    response = Response("rain", 1e-9, 0.0, ())
    return with_responses(series, [response], series.step if averaged else None).regressors[:, 0]


def restamped(means, stamp):
    periods = means.index.to_period()
    first = periods.to_timestamp()
    dates = {"period": periods, "first": first, "middle": first + pd.Timedelta(days=14)}
    return means.set_axis(dates.get(stamp, periods.to_timestamp(how="end").normalize()))


@pytest.mark.parametrize("stamp", ["period", "first", "middle", "last"])
@pytest.mark.parametrize("freq", ["ME", "QE", "YE"])
def test_a_mean_feels_the_days_of_its_own_period(freq, stamp):
    data = restamped(LEVEL.resample(freq).mean(), stamp)
    assert_allclose(felt_at_once(data, RAIN), RAIN.resample(freq).mean(), rtol=1e-6)


@pytest.mark.parametrize("stamp", ["first", "middle", "last"])
def test_monthly_inputs_hold_for_their_month_beside_any_data(stamp):
    monthly = RAIN.resample("ME").mean()
    given, by_day = restamped(monthly, stamp), monthly.reindex(DAYS, method="bfill")
    assert_allclose(felt_at_once(LEVEL, given, False), by_day)
    assert_allclose(felt_at_once(LEVEL.resample("MS").mean(), given), monthly, rtol=1e-6)
    assert_allclose(felt_at_once(LEVEL.resample("YS").mean(), given), by_day.resample("YS").mean(), rtol=1e-6)


@pytest.mark.parametrize("hour", [0, 12])
def test_a_daily_mean_feels_the_hours_of_its_day(hour):
    hours = pd.Series(RNG.random(24 * 60), pd.date_range("2010-01-01 01:00", periods=24 * 60, freq="h"), name="rain")
    found = felt_at_once(LEVEL[:60].shift(hour, "h"), hours)
    assert_allclose(found, hours.to_numpy().reshape(60, 24).mean(axis=1), rtol=1e-6)


def test_a_saved_model_of_means_places_later_inputs_alike(tmp_path):
    kept = np.exp(-1 / 20)
    means = (0.5 * lfilter([1 - kept], [1, -kept], RAIN) + 0.05 * LEVEL).resample("MS").mean()[6:].rename("level")
    levycarma.fit(means[:-6], 1, inputs=RAIN[:"2016-06"], averaged=True).save(tmp_path / "model.json")
    model = levycarma.load(tmp_path / "model.json")
    assert model.params.estimate["rain gain"] == pytest.approx(0.5, abs=0.05)
    assert_allclose(model.forecast(6, 10, 1, inputs=RAIN["2016-07":]).expected[:, 0], means[-6:], atol=0.15)
    with pytest.raises(InputError, match="'rain' runs from"):
        model.forecast(6, inputs=RAIN["2016-07":"2016-12-15"])


def test_a_blank_is_a_gap_and_counts_towards_the_limit():
    blank = RNG.random(len(DAYS)) < 0.05
    blank[[0, -1]] = False
    (one,) = read(LEVEL, inputs=RAIN.mask(blank)).inputs
    assert_array_equal(one.at(DAYS.to_numpy("M8[s]").astype(float)), RAIN.mask(blank))
    for share in (0.15, 0.6):
        gappy = RAIN.mask(RNG.random(len(DAYS)) < share)
        with pytest.raises(InputError, match=r"'rain' is missing \d\d%"):
            checked(read(LEVEL[30:-30], inputs=gappy))


def test_blanks_between_the_values_of_a_slower_column_are_no_gaps():
    (one,) = read(pd.concat([LEVEL, RAIN[::7]], axis=1), inputs="rain").inputs
    assert_array_equal(one.values, RAIN[::7])


def test_an_input_without_its_dry_days_is_warned_of():
    model = levycarma.fit(LEVEL[50:350], 1, inputs=RAIN[RAIN > 3])
    assert any("rain has rows for only 3" in text for text in model.warnings)


def test_inputs_may_be_a_list_of_series():
    series = read(LEVEL, inputs=[RAIN, RAIN[::2].rename("sun"), RAIN.rename(None)])
    assert [(one.name, len(one.values)) for one in series.inputs] == [("rain", 2557), ("sun", 1279), ("u3", 2557)]


@pytest.fixture(scope="module")
def well():
    kept = np.exp(-1 / 30)
    frame = pd.concat([(lfilter([1 - kept], [1, -kept], RAIN) + 0.03 * LEVEL).rename("level"), RAIN], axis=1)[300:1100]
    return levycarma.fit(frame[:400], 1, inputs="rain"), frame


def test_a_scenario_replaces_only_what_follows_all_the_data(well):
    model, frame = well
    with pytest.warns(LevycarmaWarning, match="whose values stand"):
        overlapping = model.forecast(5, 10, 1, data=frame[:450], inputs=0 * frame[["rain"]][400:])
    assert_allclose(overlapping.values, model.forecast(5, 10, 1, data=frame[:450], inputs={"rain": 0}).values)


def test_an_input_must_be_known_before_newer_data_while_that_is_felt(well):
    model, frame = well
    with pytest.raises(InputError, match="not known between the fitted data and the newer ones"):
        model.forecast(1, data=frame[450:460], inputs={"rain": 0})
    forgotten, whole = (model.forecast(1, 10, 1, data=rows, inputs={"rain": 0}) for rows in (frame[450:], frame))
    assert_allclose(forgotten.expected, whole.expected, atol=1e-3)


@pytest.mark.parametrize("given", [{"rain": np.inf}, {"rain": [1, np.inf]}, {"rian": [1, 2], "rain": [1, 2]}])
def test_a_scenario_that_cannot_be_meant_is_refused(well, given):
    with pytest.raises(InputError, match="infinite|no input 'rian'"):
        well[0].forecast(2, inputs=given)


@pytest.mark.parametrize(
    "options", [{"p": 2, "q": 1}, {"p": 2, "method": "euler"}, {"p": 1, "measurement_noise": True, "integrated": True}]
)
@pytest.mark.parametrize("rows", [slice(300, 301), slice(295, 302), slice(303, 305)])
def test_newer_rows_go_on_from_the_fitted_ones(options, rows):
    y = pd.Series(lfilter([1], [1, -1.6, 0.8], LEVEL[:305]) + 2 * RAIN[:305], name="y")
    model = levycarma.fit(y[:300], **options)
    alone, joined = (model.forecast(3, 200, 1, data=one) for one in (y[rows], y[:300].combine_first(y[rows])))
    assert_allclose(alone.expected, joined.expected, rtol=1e-4)
    assert_allclose(alone.values.std(axis=0), joined.values.std(axis=0), rtol=0.02)


def test_each_subject_goes_on_from_its_own_rows():
    table = pd.DataFrame({"id": np.repeat(["a", "b"], 150), "t": np.tile(np.arange(150), 2), "y": LEVEL[:300].values})
    table["y_err"] = 1.0
    model = levycarma.fit(table[table.t < 149], 1, by="id")
    alone, joined = (model.forecast(1, 10, 1, data=one) for one in (table[table.t == 149], table))
    assert_allclose([alone[name].expected for name in "ab"], [joined[name].expected for name in "ab"], rtol=1e-6)


@pytest.mark.parametrize(
    ("freq", "closed"),
    [("D", lambda t: t.day_of_week == 2), ("h", lambda t: t.hour == 3), ("MS", lambda t: t.month == 8)],
)
def test_a_day_hour_or_month_that_never_has_data_is_not_forecast_without_a_word(freq, closed):
    index = pd.date_range("1980-01-01", periods=500, freq=freq)
    y = pd.Series(LEVEL[:500].to_numpy() + 3 * np.cos(np.pi * index.month / 6), index)
    with pytest.warns(LevycarmaWarning, match="has no data"):
        levycarma.fit(y[~closed(index)], 1).forecast(30, 10)
    assert not levycarma.fit(y.mask(RNG.random(500) < 0.2), 1).seasonality.unseen


def test_rows_without_values_do_not_break_the_grid():
    events = pd.Series(np.nan, DAYS[[0, 40]] + pd.Timedelta("5h"), name="level")
    logged = pd.concat([LEVEL[:100], events]).sort_index()
    model = levycarma.fit(logged, 1)
    assert model.data.regular and model.data.clock.name == "day"
    assert_array_equal(series_for(model.fit, logged).values, model.data.values)


def test_later_files_keep_the_layout_but_not_the_last_line(tmp_path):
    def logged(name, n, after=""):
        rows = "".join(f"{day:%j/%y} {value:.3f}\n" for day, value in LEVEL[:n].items())
        (tmp_path / name).write_text(f"day level\n1 2\n{rows}{after}")
        return tmp_path / name

    first = logged("first.txt", 100, "sum of all 12 5\n3 4 5\n")
    model = levycarma.fit(first, 1, header=1, rows=(3, 102), time="day", time_format="%j/%y")
    LEVEL[:130].rename_axis("day").to_csv(tmp_path / "plain.csv")
    for path, rows in ((first, 100), (logged("longer.txt", 120), 120)):
        assert_allclose(series_for(model.fit, path).values[:, 0], LEVEL[:rows], atol=1e-3)
    for data in (tmp_path / "plain.csv", LEVEL[:130]):
        assert series_for(model.fit, data).times[-1] == 129


UNEVEN = pd.Timestamp("2010") + pd.to_timedelta(np.cumsum(np.tile([3, 25, 10, 40, 7], 20)), "h")


@pytest.mark.parametrize(
    "times",
    [pd.date_range("2010-01-04", periods=100, freq="B"), pd.date_range("2010-01", periods=100, freq="ME"), UNEVEN],
)
def test_a_newer_input_begins_where_the_fitted_one_ends(times):
    """The first newer row follows a weekend, a month of another length or an uneven step."""
    frame = pd.DataFrame(
        {"rain": RAIN.values[:100], "level": (RAIN.ewm(span=5).mean() + LEVEL / 9).values[:100]}, times
    )
    for fitted in (90, 93):
        model = levycarma.fit(frame[:fitted], 1, inputs=["rain"], period=0)
        alone, whole = (series_for(model.fit, frame[first : fitted + 1]).regressors[-1] for first in (fitted, 0))
        assert_allclose(alone, whole, rtol=1e-9)


@pytest.mark.parametrize(
    "entry", [np.c_[[1.0, 2.0]], pd.DataFrame({"a": [1.0, 2.0]}), dict(zip(DAYS[[1, 0]], [2.0, 1.0])), range(1, 3)]
)
def test_an_entry_of_a_dict_may_be_any_single_column(entry):
    found = regressors_at({"a": entry, "b": xr.DataArray(7.0)}, ["a", "b"], Clock("2010-01-01", "day"), 1.0, [0, 1])
    assert_array_equal(found, [[1, 7], [2, 7]])


@pytest.mark.parametrize("entry", [[[1.0], [2.0, 3.0]], {1.0, 2.0}, [1.0, 2.0, 3.0]])
def test_an_entry_that_is_no_column_of_the_table_is_refused(entry):
    with pytest.raises(InputError):
        read(LEVEL[:2], regressors={"a": entry, "b": [1.0, 2.0]})


def test_series_in_a_dict_are_timed_by_its_dates():
    table = RAIN[:50].reset_index().sample(frac=1, random_state=0)
    assert_array_equal(read(LEVEL[:50], regressors=dict(table.items())).regressors[:, 0], RAIN[:50])


@pytest.mark.parametrize("form", [lambda one: one, lambda one: one.rename_axis("time").to_xarray()])
def test_whole_numbers_are_years_beside_an_index_of_years(form):
    data, rain = LEVEL[:50].set_axis(pd.Index(range(1950, 2000), name="year")), RAIN[:60].set_axis(range(1945, 2005))
    assert_array_equal(read(data, regressors=form(rain)).regressors[:, 0], RAIN[5:55])
    assert_allclose(felt_at_once(data, form(rain), False), RAIN[5:55])


def test_months_of_thirty_days_have_regressors_and_inputs():
    months = xr.date_range("2000-01-01", periods=50, freq="MS", calendar="360_day", use_cftime=True)
    data, rain = LEVEL[:50].set_axis(months), RAIN[:50].set_axis(months)
    assert_array_equal(read(data, regressors=rain).regressors[:, 0], rain)
    assert_allclose(felt_at_once(data, rain, False), rain)


def test_zoned_hours_are_averaged_over_local_days_beside_a_year_without_leap_days():
    hours = pd.date_range("2020-02-01", "2020-04-30", freq="h", tz="Europe/Paris")
    days = xr.date_range("2020-02-10", periods=60, calendar="noleap", use_cftime=True)
    series = read(LEVEL[:60].set_axis(days), regressors=pd.Series(1.0 * hours.day, hours))
    assert_array_equal(series.regressors[:, 0], days.day)


def test_a_long_monthly_regressor_is_refused_for_a_short_daily_series():
    with pytest.raises(InputError, match="monthly or yearly"):
        read(LEVEL[:60], regressors=RAIN.resample("MS").mean())

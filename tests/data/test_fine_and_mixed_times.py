"""Dates with spaces, variables at different frequencies, steps below a second, and decimal years."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import levycarma as lc
from levycarma.base.errors import InputError
from levycarma.cli.main import main
from levycarma.data.clock import Clock
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import read_tables

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.base.errors.LevycarmaWarning")
MONTHS = pd.date_range("1980", periods=420, freq="MS")
GPS = 1126259446


def noise(n, seed=0):
    return lfilter([0.6], [1, -0.8], np.random.default_rng(seed).standard_normal(n))


def written(path, header, times, separator=","):
    rows = [f"{time}{separator}{value:.4f}" for time, value in zip(times, noise(len(times)))]
    path.write_text("\n".join([header] * bool(header) + rows))
    return path


def read(*paths, **options):
    return read_tables(list(paths), ReadOptions(**options))


@pytest.fixture
def forecast_command(monkeypatch, tmp_path):
    def run(*flags):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", ["levycarma", "forecast", "model.json", "-n", "20", *flags])
        with suppress(SystemExit):
            main()

    return run


def assert_same_again(model, data, **given):
    np.testing.assert_allclose(model.with_data(data).data.times, model.data.times, rtol=1e-15, atol=1e-9)
    again, first = (model.forecast(3, data=one, uncertainty=False, **given) for one in (data, None))
    np.testing.assert_allclose(again.expected, first.expected, atol=1e-5)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("form", ["%d %m %Y %H:%M", "%m %d %Y %H:%M", "%Y %m %d"])
def test_dates_with_spaces(tmp_path, separator, form):
    dates = pd.date_range("2018-01-01", periods=60, freq="12h" if "H" in form else "D")
    series = read(written(tmp_path / "x.csv", f"when{separator}x", dates.strftime(form), separator))
    assert series.names == ("x",)
    np.testing.assert_array_equal(series.clock.coordinate(series.times), dates)


def test_the_order_in_dates_with_spaces_is_not_guessed(tmp_path):
    path = written(tmp_path / "x.csv", "when,x", pd.date_range("2018", periods=60, freq="h").strftime("%d %m %Y %H:%M"))
    with pytest.raises(InputError, match="--date-order"):
        read(path)
    assert read(path, date_order="dmy").when(59) == "2018-01-03T11:00:00"


def test_numbers_with_spaces_are_not_dates(tmp_path):
    (tmp_path / "x.txt").write_text("\n".join(f"{d.year} {d.month} {1 + k % 23}" for k, d in enumerate(MONTHS)))
    series = read(tmp_path / "x.txt")
    assert series.clock.name == "month" and series.values[:3, 0].tolist() == [1, 2, 3]
    grouped = read(written(tmp_path / "x.csv", "n;x", [f"1 {234 + k % 7} 567" for k in range(40)], ";"), decimal=".")
    assert grouped.values[0, 0] == 1234567


def stamped(values, every, shift):
    series = pd.Series(values, MONTHS)[every]
    return series.set_axis(series.index + shift).rename_axis("date")


END, MIDDLE, START = pd.offsets.MonthEnd(0), pd.Timedelta(days=14), pd.Timedelta(0)


@pytest.mark.parametrize("layout", ["files", "blanks", "long"])
@pytest.mark.parametrize(
    ("first", "second", "name", "rows"),
    [
        ((slice(None), END), (slice(None), START), "month", slice(None)),
        ((slice(None), MIDDLE), (slice(2, None, 3), END), "month", slice(2, None, 3)),
        ((slice(0, None, 3), START), (slice(11, None, 12), END), "3-month step", slice(3, None, 4)),
    ],
)
def test_each_value_goes_to_the_step_that_holds_its_date(tmp_path, layout, first, second, name, rows):
    a, b = stamped(noise(420), *first).rename("a"), stamped(noise(420, 1), *second).rename("b")
    both = pd.concat([a, b], axis=1, sort=True)
    long = both.melt(var_name="series", ignore_index=False).dropna()
    tables = {"files": [a, b], "blanks": [both], "long": [long]}[layout]
    paths = [tmp_path / f"{k}.csv" for k in range(len(tables))]
    for table, path in zip(tables, paths):
        table.to_csv(path)
    series = read(*paths, pivot="series" if layout == "long" else None)
    assert series.clock.name == name and series.regular
    np.testing.assert_array_equal(series.clock.coordinate(series.times), a.index)
    np.testing.assert_allclose(series.values[:, 0], a)
    np.testing.assert_allclose(series.values[rows, 1], b)


@pytest.mark.parametrize(("every", "swing"), [(3, 1), (12, 0)])
@pytest.mark.slow
def test_a_sparse_variable_gets_only_the_season_that_it_shows(every, swing):
    y, season = noise(420), np.cos(2 * np.pi * np.arange(420) / 12)
    a = stamped(y + 2 * season, slice(None), END)
    b = stamped(50 + y + noise(420, 1) / 2 + season, slice(0, None, every), START)
    table = pd.concat({"a": a, "b": b}, axis=1, sort=True)
    model = lc.fit(table, 2)
    np.testing.assert_allclose(np.ptp(model.seasonality(np.arange(12.0)), axis=0) / 2, [2, swing], atol=0.35)
    assert np.abs(model.forecast(12, uncertainty=False, seed=0).values[:, :, 1] - 50).max() < 8
    assert_same_again(model, table)


@pytest.mark.parametrize(("rate", "method"), [(1024, "exact"), (1000, "exact"), (1000, "euler")])
def test_gps_seconds_keep_their_digits(tmp_path, forecast_command, rate, method):
    times = GPS + np.delete(np.arange(600), range(100, 150)) / rate
    path = written(tmp_path / "x.csv", "gps,h", [f"{time:.7f}" for time in times])
    model = lc.fit(path, 1, time="gps", method=method)
    assert model.step == 1 / rate and model.regular and f"to {GPS + 599 / rate:.16g};" in model.summary()
    assert_same_again(model, path)
    np.testing.assert_allclose(model.smooth().h[:100], model.data.values[:100, 0], atol=1e-6)
    assert model.forecast(5).total().attrs["end"] == f"{GPS + 604 / rate:.16g}"
    assert model.data.within(f"{times[1]:.7f}", f"{times[7]:.7f}").sum() == 7
    model.save(tmp_path / "model.json")
    forecast_command("--out", "f.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "f.csv").time - GPS, np.arange(600, 620) / rate, atol=1e-6)


@pytest.mark.parametrize(("step", "zone"), [("100ms", None), ("1ms", "Europe/Paris"), ("250us", None)])
def test_dates_keep_their_fractions_of_a_second(tmp_path, forecast_command, step, zone):
    dates, gap = pd.date_range("2024-03-31 01:59:59.7", periods=620, freq=step, tz=zone), pd.Timedelta(step)
    utc = dates.tz_convert(None) if zone else dates
    table = pd.DataFrame({"x": noise(620), "r": noise(620, 1)}, dates)
    fitted = lc.fit(table, 1, regressors=["r"], start=dates[3], end=dates[599].isoformat(timespec="microseconds"))
    assert fitted.regular and fitted.step == gap.total_seconds()
    assert fitted.residuals.index.tolist() == dates[3:600].tolist()
    assert_same_again(fitted, table[:600], regressors=table)
    fitted.save(tmp_path / "model.json")
    model = lc.load(tmp_path / "model.json")
    for leads in (20, dates[600:], gap * np.arange(1, 21), [str(date) for date in dates[600:]]):
        np.testing.assert_array_equal(model.forecast(leads, regressors=table).mean.time, utc[600:])
    table.rename_axis("time").to_csv(tmp_path / "r.csv")
    for out in ("f.csv", "f.nc"):
        forecast_command("--regressors", "r.csv", "--out", out)
    assert pd.to_datetime(pd.read_csv(tmp_path / "f.csv").time, utc=bool(zone)).tolist() == dates[600:].tolist()
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "f.nc").time, utc[600:])


def test_a_rate_is_found_from_dates_that_were_rounded_to_milliseconds():
    dates = (pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(1, 601) / 60, "s")).round("ms")
    table = pd.DataFrame({"x": noise(600), "r": noise(600, 1)}, dates)
    model = lc.fit(table, 1, regressors=["r"])
    assert model.regular and model.step == 1 / 60 and model.observations == 600
    assert_same_again(model, table, regressors={"r": 0})


def test_whole_seconds_stay_whole():
    clock = Clock("2024-03-01", "second")
    assert clock.labels([1.2, 2]) == ["2024-03-01T00:00:01", "2024-03-01T00:00:02"]
    assert clock.coordinate([1.2]).dtype == "datetime64[s]"
    assert Clock().labels([0.1 + 0.2, 0.3, 1 / 3]) == ["0.3", "0.3", "0.333333333333"]


@pytest.mark.parametrize("method", ["exact", "euler"])
@pytest.mark.parametrize(
    "years",
    [
        np.round(1980 + np.arange(1, 421) / 12, 2),
        np.round(1980 + (np.arange(420) + 0.5) / 12, 3),
        np.round(MONTHS.year + (MONTHS.day_of_year - 1 + MONTHS.days_in_month / 2) / (365 + MONTHS.is_leap_year), 4),
    ],
)
def test_decimal_years_have_a_monthly_grid_and_a_season(years, method):
    table = pd.DataFrame({"year": years, "x": 5 * np.cos(2 * np.pi * years) + noise(420)})
    model = lc.fit(table, 1, method=method)
    assert model.regular and model.step == 1 / 12
    assert np.ptp(model.forecast(24, uncertainty=False).expected[12:]) == pytest.approx(10, abs=0.8)
    assert model.data.within(None, "1989").sum() == (table.year < 1990).sum()
    assert_same_again(model, table)


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_yearly_decimal_years_have_no_season_and_no_note_of_one(method):
    model = lc.fit(pd.DataFrame({"year": 1900.5 + np.arange(100), "x": noise(100)}), 1, method=method)
    assert not model.seasonality.cycles and "season of" not in model.summary() and "two periods" not in model.summary()

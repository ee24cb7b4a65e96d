"""Times in several columns, in a stated pattern, or in forms that the rows must settle."""

import numpy as np
import pandas as pd
import pytest

from levycarma import InputError, fit, load
from levycarma.data.clock import to_labels
from levycarma.data.inputs import instants
from levycarma.data.tables import dates as text_dates
from levycarma.data.tables.dates import parse_stamps
from levycarma.data.tables.local_time import DateCells
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

N = 80
Y = np.random.default_rng(0).normal(size=N).round(3)
MINUTES = pd.date_range("2021-12-31 18:00", periods=N, freq="10min")
SECONDS = pd.date_range("2021-12-31 23:50", periods=N, freq="15s")
HOURS = pd.date_range("2020-02-28", periods=N, freq="h")
DAYS = pd.date_range("2020-02-03", periods=N)
WINTER = pd.date_range("2021-12-01", periods=N)
MONDAYS = pd.date_range("2020-06-01", periods=N, freq="7D")
MONTHS = pd.date_range("1997-01-01", periods=N, freq="MS")
SEASONS = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"]


@pytest.fixture
def read(tmp_path):
    """Read a file whose rows are these times and then a value."""

    def reader(header, times, separator=",", **options):
        rows = [f"{time}{separator}{y}" for time, y in zip(times, Y)]
        (path := tmp_path / "table.txt").write_text("\n".join([f"{header}{separator}y"] * bool(header) + rows), "utf-8")
        return as_series(path, ReadOptions(**options))

    return reader


def dates(series):
    return list(pd.to_datetime(instants(series.clock, series.times), unit="s").round("ms"))


@pytest.mark.parametrize(
    ("header", "written", "times"),
    [
        ("YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", MINUTES),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", MINUTES),
        ("yyyy,mm,dd,HH,MM,SS", "%Y,%m,%d,%H,%M,%S", SECONDS),
        ("hh,mm,DD,MM,YYYY", "%H,%M,%d,%m,%Y", MINUTES),
        ("yr,mo,dy,hr,mn", "%Y,%m,%d,%H,%M", MINUTES),
        ("year,month,day,hour,minute,second", "%Y,%b,%d,%H,%M,%S", SECONDS),
        ("date,hh,mm", "%Y%m%d,%H,%M", MINUTES),
        ("year,jday,hhmm", "%Y,%j,%H%M", MINUTES),
        ("year,doy,hour,min,sec", "%Y,%j,%H,%M,%S", SECONDS),
        ("", "%Y,%m,%d,%H,%M,%S", SECONDS),
        ("", "%Y,%b", MONTHS),
        ("", "%Y,%b,%d", DAYS),
        ("stamp", "%Y%m%d%H%M%S", SECONDS),
        ("day", "%y%b%d", DAYS),
        ("day", "%d%b%y", DAYS),
        ("day", "%y.%m.%d", DAYS),
        ("day", "%d-%b-%y", DAYS[:25]),
        ("day", "%d-%b-%y", MONTHS + pd.DateOffset(years=5)),
        ("day", "%y-%b-%d", MONTHS + pd.DateOffset(years=5, days=14)),
    ],
)
def test_common_times_need_no_option(read, header, written, times):
    series = read(header, times.strftime(written))
    assert dates(series) == list(times) and series.values.shape[1] == 1


def test_rain_in_mm_is_no_minute(read):
    series = read("year,month,day,hour,mm", [f"{t:%Y,%m,%d,%H},{k * 7 % 11}" for k, t in enumerate(HOURS)])
    assert dates(series) == list(HOURS) and series.names == ("mm", "y")


def test_the_year_before_a_month_is_asked_for_where_the_rows_leave_it_open(read):
    cells = DAYS[:25].strftime("%y%b%d")
    with pytest.raises(InputError, match="may come first.*--date-order"):
        read("day", cells)
    assert dates(read("day", cells, date_order="ymd")) == list(DAYS[:25])
    assert dates(read("day", cells, date_order="dmy"))[0] == pd.Timestamp("2003-02-20")


def test_day_first_dates_that_were_sorted_as_text_are_not_read_year_first():
    cells = sorted(pd.date_range("2019-01-01", "2021-12-31").strftime("%d.%m.%y"))
    seconds = parse_stamps(cells, None, None, str).seconds
    assert to_labels([seconds.min(), seconds.max()], "standard") == ["2019-01-01", "2021-12-31"]


@pytest.mark.parametrize(
    ("header", "written"),
    [("SEAS,YR", "{0},{1}"), ("", "{0},{1}"), ("", "{1},{0}"), ("s", "{0} {1}"), ("s", "{1}-{0}")],
)
@pytest.mark.parametrize("times", [MONTHS, pd.date_range("1950-01-01", periods=N, freq="3MS")])
def test_a_season_stands_at_its_middle_month(read, header, written, times):
    assert dates(read(header, [written.format(SEASONS[t.month - 1], t.year) for t in times])) == list(times)


def test_a_winter_may_go_by_its_december(read):
    times = pd.date_range("1950-04-01", periods=N, freq="3MS")
    assert dates(read("year,season", [f"{t.year - (t.month == 1)},{SEASONS[t.month - 1]}" for t in times])) == list(
        times
    )


@pytest.mark.parametrize(
    ("header", "written", "pattern", "time", "times"),
    [
        ("YYMM", "%y%m", "%y%m", None, MONTHS),
        ("a", "%Y.%m", "%Y.%m", None, MONTHS),
        ("a,b,c", "%Y,%j,%H%M", "%Y %j %H%M", "a,b,c", MINUTES),
        ("a,b", "%H%M,%d%m%y", "%d%m%y %H%M", [2, 1], MINUTES),
        ("a,b", "%d %B %Y,%I:%M %p", "%d %B %Y %I:%M %p", ["a", "b"], MINUTES),
        ("date,time", "%m.%d.%Y,%H:%M", "%m.%d.%Y %H:%M", None, MINUTES),
        ("date,time", "%m.%d.%Y,%H:%M", "%m.%d.%Y", None, MINUTES),
        ("a", "%Y-%d-%m", "%Y-%d-%m", None, MONTHS),
        ("a", "%Y_%m_%d_%Hh%M", "%Y_%m_%d_%Hh%M", "a", MINUTES),
        ("a", "%a %b %d %H:%M:%S %Y", "%a %b %d %T %Y", None, SECONDS),
        ("a", "%Y%m%d %H:%M:%S:%f", "%Y%m%d %H:%M:%S:%f", None, pd.date_range("2020", periods=N, freq="250ms")),
        ("a,b", "%G,%V", "%G %V", "a,b", MONDAYS),
        ("a", "%Y/%W", "%Y/%W", None, MONDAYS),
        ("a", "%Y/%U/%w", "%Y/%U/%w", None, DAYS),
        ("a", "%G/%V/%u", "%G/%V/%u", None, DAYS),
    ],
)
@pytest.mark.parametrize("typed", [False, True])
def test_a_pattern_reads_any_time(read, tmp_path, header, written, pattern, time, times, typed):
    series = read(header, times.strftime(written), time=time, time_format=pattern)
    if typed:  # numbers lose their zeros
        series = as_series(pd.read_csv(tmp_path / "table.txt"), ReadOptions(time=time, time_format=pattern))
    assert dates(series) == list(times) and series.names == ("y",)


def test_a_pattern_reads_offsets_old_years_and_other_calendars(read):
    local = pd.date_range("2021-03-27", periods=N, freq="h", tz="Europe/Paris")
    zoned = read("a", local.strftime("%H.%M/%d.%m.%Y%z"), time_format="%H.%M/%d.%m.%Y%z")
    assert zoned.clock.zone and dates(zoned) == list(local.tz_convert(None))
    assert read("a", [f"AD {year}" for year in range(1201, 1281)], time_format="AD %Y").when(0)[:4] == "1201"
    model_days = [f"{1 + k % 30}_{1 + k // 30}_0001" for k in range(N)]
    assert read("a", model_days, time_format="%d_%m_%Y").clock.labels(59) == ["0001-02-30"]
    ends = [f"2020 {1 + k // 24},{100 * (1 + k % 24)}" for k in range(N)]
    assert read("a,b", ends, time="a,b", time_format="%Y %j %H%M").when(23).startswith("2020-01-02")


def test_times_without_a_year_run_on_through_midnight_and_new_year(read):
    assert read("a", MINUTES.strftime("%Hh%M"), time_format="%Hh%M").step == 600
    winter = read("a", WINTER.strftime("%d.%b"), time_format="%d.%b")
    assert winter.regular and list(winter.values[:, 0]) == list(Y) and "without a year" in winter.notes[0]


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("%Y,%m,%d,%H,%M", {"time": "a,b,c,d,e"}),
        ("%d,%m,%y,%H,%M", {"time": [1, 2, 3, 4, 5], "date_order": "dmy"}),
        ("%H:%M,x,x,x,%Y-%m-%d", {"time": ["e", "a"]}),
        ("%Y%m%d,x,x,%H,%M", {"time": "a,d,e"}),
        ("%Y%m%d,x,x,x,%H%M", {"time": "a,e"}),
        ("%d,%m,%Y,%H,%M", {"time": "a,b,c,d,e"}),
        ("%b,%d,%Y,%I:%M %p,x", {"time": "a,b,c,d"}),
    ],
)
def test_several_columns_make_one_time(read, written, options):
    assert dates(read("a,b,c,d,e", MINUTES.strftime(written), **options)) == list(MINUTES)


def test_a_name_may_hold_a_comma(read):
    series = read('"Date Time, local"', MINUTES.astype(str), time="Date Time, local")
    assert dates(series) == list(MINUTES)


@pytest.mark.parametrize(
    ("header", "written", "options", "said"),
    [
        ("a", "%Y-%m-%d", {"time_format": "%d.%m.%Y"}, "row 2.*does not fit the pattern.*--time-format"),
        ("a", "%Y-%m-%d", {"time_format": "%Y-%m-%Q"}, "unknown directive.*%j"),
        ("a", "%Y-%m-%d", {"time_format": "%Y-%m-%m"}, "twice"),
        ("a,b", "%Y,%j", {"time": "a,b"}, "no date.*--time-format"),
        ("a,b,c", "%y,%m,%d", {"time": "a,b,c"}, "may come first.*--date-order"),
        ("a,b", "%Y,%j", {"time": "a,b", "time_format": "%Y"}, "pattern ends before column b"),
        ("a,b", "%Y,%j", {"time": "a,c"}, "no time column 'c'"),
        ("a", "%Y_%j", {"columns": "y"}, "looks like a time.*--time-format"),
        ("", "%y,%m,%d", {}, "part of the time.*--time-format"),
    ],
)
def test_a_refusal_names_the_way_past_it(read, header, written, options, said):
    with pytest.raises(InputError, match=said):
        read(header, DAYS.strftime(written), **options)


@pytest.mark.parametrize(
    ("header", "written", "times"),
    [
        ("YYMM", "%y%m", MONTHS),
        ("mo,dy", "%m,%d", DAYS[:25]),
        ("doy", "%j", DAYS),
        ("obs_date", "%y%j", DAYS),
        ("date", "%y%m%d", DAYS),
        ("date", "%Y%j", DAYS),
        ("stamp", "%Y%j", WINTER),
        ("day,year", "%j,%Y", WINTER),
    ],
)
def test_numbers_that_look_like_a_time_are_not_passed_over_in_silence(read, header, written, times):
    last = written.count(",") + 2
    assert any("--time-format" in one for one in read(header, times.strftime(written), columns=last).cautions)
    assert not read(header, times.strftime(written), columns=last, time=0).cautions


@pytest.mark.parametrize("options", [{"time": ["a", "b"]}, {"time": "a,b", "time_format": "%y %m"}])
def test_a_stored_model_reads_its_file_and_its_own_data_again(read, tmp_path, options):
    read("a,b", MONTHS.strftime("%y,%m"), **options)
    fit(tmp_path / "table.txt", 1, **options).save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    for data in (tmp_path / "table.txt", pd.Series(Y, MONTHS, name="y")):
        assert model.forecast(1, data=data).mean["time"].values[0] == np.datetime64("2003-09-01")


def test_typed_dates_are_never_parsed(monkeypatch):
    monkeypatch.setattr(text_dates, "text_parts", None)
    monkeypatch.setattr(DateCells, "__getitem__", None)
    local = pd.date_range("2021-03-27", periods=N, freq="h", tz="Europe/Paris")
    stamps = parse_stamps(DateCells(local), None, None, str)
    assert list(stamps.seconds - stamps.offsets) == [time.timestamp() for time in local]


def test_the_quasi_biennial_oscillation_runs_across_a_century(real_data):
    options = ReadOptions(columns=9, header=9, widths=[5, 5, 6, *[2, 5] * 6, 2], time=2, time_format="%y%m")
    series = as_series(real_data("users/qbo.dat"), options)
    assert dates(series) == list(pd.date_range("1953", periods=731, freq="MS"))
    assert series.values[[0, -1], 0].tolist() == [220, 118]


def test_gnss_positions(real_data):
    series = as_series(real_data("users/MXTM.NA.tenv3"), ReadOptions(columns="____up(m)"))
    assert len(seen := series.times[series.observed]) == 548 and series.when(0) == "2017-06-15"
    assert 365.25 * np.polyfit(seen, series.values[series.observed, 0], 1)[0] == pytest.approx(-0.28, abs=0.01)


@pytest.mark.filterwarnings("ignore:The data for .* are never negative")
def test_weeks_without_reports_leave_the_winter_peaks(real_data):
    model = fit(real_data("users/ILINet.csv"), 2, columns="% WEIGHTED ILI", missing=0)
    assert model.observations == 1000
    assert 3.5 < model.forecast(104, seed=1).mean["% WEIGHTED ILI"].max() < 8

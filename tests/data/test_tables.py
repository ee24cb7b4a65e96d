import numpy as np
import pandas as pd
import pytest
import xarray as xr

from levycarma import InputError
from levycarma.data.checks import checked
from levycarma.data.limits import refuse_size
from levycarma.data.series import read_series, write_series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series, read_tables

VALUES = np.random.default_rng(1).normal([0, 1500], [9, 600], (60, 2)).round(2)
FRAME = pd.DataFrame(VALUES, pd.date_range("2020-01-20", periods=60, name="date"), ["température", "flow"])
CLEAN = FRAME.to_csv()
HEADER, *LINES = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def run(*contents, **options):
        for i, content in enumerate(contents):
            (tmp_path / f"f{i}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tables([tmp_path / f"f{i}.csv" for i in range(len(contents))], ReadOptions(**options))

    return run


def lines(*parts):
    return "\n".join(parts)


def assert_clean(series):
    np.testing.assert_array_equal(series.values, VALUES)
    assert (series.names, series.clock.origin, series.clock.name) == (("température", "flow"), "2020-01-20", "day")


DATE_FORMS = [
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%a %d %b %Y",
    "%Y/%m/%d 12:00",
    "%Y-%m-%dT00:00:00+01:00",
    "%m/%d/%y 12:00 AM",
]
SAVED = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{form: FRAME.to_csv(date_format=form) for form in DATE_FORMS},
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": FRAME.to_csv(sep="\t"),
    "aligned text": FRAME.reset_index().to_string(index=False),
    "spaces with times": FRAME.to_csv(sep=" ", date_format="%Y-%m-%d@00:00").replace("@", " "),
    "decimal commas": FRAME.to_csv(sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "thousands": FRAME.to_csv(float_format="{:,.2f}".format),
    "sep line": "sep=;\n" + FRAME.to_csv(sep=";"),
    "titles": lines("Station 7, daily means,,", "Latitude,52.1,", "", CLEAN),
    "commented header": lines("# made today", "# " + HEADER, "", *LINES),
    "units row": lines(HEADER, ",°C,m3/s", *LINES),
    "units in names": CLEAN.replace("flow", "flow (m3/s)"),
    "blank rows": lines(HEADER, *LINES[:9], "", ",,", *LINES[9:], "", ""),
    "unsorted and repeated": lines(HEADER, *LINES[::-1], LINES[3]),
    "two files in one": lines(HEADER, *LINES[:9], HEADER, *LINES[9:]),
    "footer": lines(CLEAN, "Total,1,2", "Source: somewhere"),
    "row numbers": FRAME.reset_index().to_csv(),
    "text column": FRAME.assign(note="fine, thanks").to_csv(),
    "date parts": FRAME.assign(year=2020, month=FRAME.index.month, day=FRAME.index.day).to_csv(index=False),
    "spreadsheet serials": FRAME.set_axis(pd.Index(43850 + np.arange(60), name="date")).to_csv(),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(read, form):
    assert_clean(read(SAVED[form]))


def test_a_code_page_is_found_from_the_requested_name(read):
    assert read(CLEAN.replace("température", "температура").encode("cp1251"), columns=["температура"]).names == (
        "температура",
    )


def test_workbooks_netcdf_and_objects(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="about")
        FRAME.to_excel(book, sheet_name="data", startrow=2, startcol=1)
    dataset = FRAME.to_xarray().expand_dims(station=[1])
    dataset.to_netcdf(tmp_path / "a.nc")
    text_dates = FRAME.reset_index().astype({"date": str})
    for data in (
        tmp_path / "a.xlsx",
        tmp_path / "a.nc",
        FRAME,
        FRAME.reset_index(),
        text_dates,
        text_dates.set_index("date"),
        dataset,
        dataset.to_dataarray(),
        FRAME.tz_localize("Europe/Oslo"),
        FRAME.to_period(),
    ):
        assert_clean(as_series(data))


def test_the_stage_file_round_trips(tmp_path):
    series = as_series(FRAME.rename(columns={"flow": "a/b"})).noted("a note")
    write_series(tmp_path / "x.nc", series)
    back = read_series(tmp_path / "x.nc")
    assert (back.names, back.clock, back.notes) == (series.names, series.clock, ("a note",))
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "x.nc").time, FRAME.index)


def with_line(text):
    return lines(HEADER, *LINES[:5], text, *LINES[6:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            FRAME["2020-02-01":"2020-02-12"].to_csv(date_format="%d/%m/%Y"),
            "row 2.*day/month or month/day.*--date-order",
        ),
        (FRAME.to_csv(date_format="%y/%m/%d"), "year .* may come first"),
        (lines(CLEAN, "2020-01-22,1,2"), "Conflicting duplicates.*row 4.*row 63"),
        (with_line("2020-01-25,-9999,2"), "row 7.*-9999 looks like a code.*--missing"),
        (with_line("2020-01-25,9.96921e36,2"), "row 7.*looks like a code"),
        (with_line("2020-01-25,1O.5,2"), "row 7, column 'température': '1O.5' is not a number"),
        (with_line("2021-02-29,1,2"), "row 7.*no date '2021-02-29'"),
        (with_line("soon,1,2"), "row 7.*not a date"),
        (with_line("2020-01-25,1,5,2"), "row 7.*4 cells"),
        ("t;x\n1;1.234\n2;999\n3;2.345", "--decimal"),
        ("date,a,a\n2020-01-01,1,2\n2020-01-02,1,2", "two columns named 'a'"),
        (HEADER, "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unclear_files_are_refused_with_the_row(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_them(read):
    short = FRAME["2020-02-01":"2020-02-12"].to_csv(date_format="%d/%m/%Y")
    assert [read(short, date_order=order).clock.name for order in ("dmy", "mdy")] == ["day", "month"]
    assert np.isnan(read(with_line("2020-01-25,-9999.0,2"), missing=["-9999"]).values[5, 0])
    assert np.isnan(read(with_line("2020-01-25,1,-999"), columns="flow", missing=-999).values[5]).all()
    with pytest.raises(InputError, match="date_order must be"):
        read(CLEAN, date_order="dm")
    with pytest.raises(InputError, match="no column 'wind'.*'flow'"):
        read(CLEAN, columns=["wind"])


def test_gaps_stay_gaps(read):
    series = checked(read(lines(HEADER, *LINES[:10], *LINES[13:])))
    assert np.flatnonzero(np.isnan(series.values[:, 0])).tolist() == [10, 11, 12]
    assert "lacks 3 values, the first at 2020-01-30" in series.notes[-1]


def test_joining(read):
    hourly = FRAME[["flow"]].reindex(
        pd.date_range("2020-01-20", periods=60 * 24, freq="h", name="time"), method="ffill"
    )
    series = read(FRAME[["température"]].to_csv(), hourly.iloc[1:].to_csv())
    np.testing.assert_allclose(series.values[1:], VALUES[1:])
    assert np.isnan(series.values[0, 1]) and "averaged to days" in series.notes[0]
    assert_clean(read(FRAME[30:].to_csv(), FRAME[:40].to_csv()))
    undated = read(*("\n".join(map(str, column)) for column in VALUES.T), first_date="2020-02-28", calendar="noleap")
    assert (undated.names, undated.clock.labels(1)) == (("f0", "f1"), ["2020-03-01"])
    with pytest.raises(InputError, match="cannot be joined on time"):
        read(CLEAN, "1\n2\n3")


@pytest.mark.parametrize(
    ("frequency", "unit", "seasons"),
    [
        ("h", "hour", (8766, 24)),
        ("6h", "6-hour step", (1461, 4)),
        ("ME", "month", (12,)),
        ("QS", "3-month step", (4,)),
        ("B", "business day", (365.25 * 5 / 7,)),
        ("W", "week", (365.25 / 7,)),
        ("YS", "year", ()),
    ],
)
def test_time_units(read, frequency, unit, seasons):
    frame = FRAME.set_axis(pd.date_range("2001-01-01", periods=60, freq=frequency))
    series = read(frame.drop(frame.index[7]).to_csv())
    assert (series.clock.name, series.clock.seasons) == (unit, pytest.approx(seasons))
    np.testing.assert_array_equal(series.values[8:], VALUES[8:])
    assert series.clock.labels(59)[0][:7] == str(frame.index[-1])[:7]


def test_numeric_and_irregular_times(read, rng):
    thirds = read(FRAME.set_axis(pd.Index(np.round(5 + np.arange(60) / 3, 4), name="t")).to_csv())
    assert thirds.regular and (thirds.times[0], thirds.step) == pytest.approx((5, 1 / 3), abs=1e-4 / 59)
    times = np.cumsum(rng.exponential(size=60))
    np.testing.assert_array_equal(as_series(VALUES, times=times).times, times)
    dated = as_series(FRAME.set_axis(pd.Timestamp("2020") + pd.to_timedelta(times, "D")))
    assert not dated.regular and dated.clock.name == "day"
    np.testing.assert_allclose(np.diff(dated.times), np.diff(times), atol=1e-9)


def test_leap_days_are_kept_unless_the_file_has_none(rng):
    full = pd.Series(rng.random(3000), pd.date_range("1999-01-01", periods=3000))
    kept, dropped = as_series(full), as_series(full[(full.index.month != 2) | (full.index.day != 29)])
    assert (kept.clock.year, dropped.clock.year) == (365.25, 365)
    assert len(dropped.values) == 2998 and not np.isnan(dropped.values).any()
    assert kept.between("2000", "2000").values.shape == (366, 1)
    assert dropped.between("2000-02", "2000-03-01").clock.labels([0, 28]) == ["2000-02-01", "2000-03-01"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(c=3.0)[["c"]], "'c' is constant"),
        (FRAME.assign(c=FRAME.flow * 2 + 1), "'c' is collinear with 'flow'"),
        (FRAME[:6], "too short"),
        (pd.DataFrame(np.ones((40, 21))), "limit is 20"),
    ],
)
def test_series_that_cannot_be_fitted(frame, message):
    with pytest.raises(InputError, match=message):
        checked(as_series(frame))


@pytest.mark.parametrize("size", [(100, 2, 41), (3_000_000, 1, 1), (1_000_000, 5, 30)])
def test_limits(size):
    with pytest.raises(InputError, match="limit"):
        refuse_size(*size)


def test_the_knmi_file_as_served(real_data):
    path = real_data("stations/etmgeg_348.txt")
    series = read_tables([path], ReadOptions(columns=["TG", "FG"]))
    assert (len(series.values), np.isnan(series.values).any(axis=1).sum(), series.clock.origin) == (
        14_696,
        207,
        "1986-04-01",
    )
    np.testing.assert_array_equal(series.values, np.genfromtxt(path, delimiter=",", skip_header=53, usecols=(11, 4)))

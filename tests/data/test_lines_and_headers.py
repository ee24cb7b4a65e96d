"""Where a table lies in its file: as the user states it, and as it is found."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import levycarma
from levycarma import InputError
from levycarma.data.tables import sheet
from levycarma.data.tables.objects_in import read_each
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

N = 40
X, Y = np.random.default_rng(5).normal(50, 9, (2, N)).round(2)
DAYS = pd.date_range("2022-01-20", periods=N)
ROWS = [f"{day:%F},{x},{y}" for day, x, y in zip(DAYS, X, Y)]
YEARS = range(1980, 1980 + N)


@pytest.fixture
def written(tmp_path):
    def write(*lines):
        (path := tmp_path / "f.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


def read(path, **options):
    return as_series(path, ReadOptions(**options))


def assert_read(series, names=("x", "y"), rows=slice(None), times=DAYS):
    assert series.names == names
    np.testing.assert_array_equal(series.values, np.column_stack([X, Y])[rows, : len(names)])
    np.testing.assert_array_equal(series.clock.coordinate(series.times), times[rows])


def test_the_header_is_the_stated_line(written):
    path = written("Title", "date,x,y", "when,first probe,second probe", "", *ROWS)
    assert_read(read(path), ("first probe", "second probe"))
    assert_read(read(path, header=2))
    assert_read(read(path, header=0), ("f1", "f2"))
    assert_read(read(written("date,10,20", *ROWS), header=1), ("10", "20"))
    assert_read(read(written("# the date, x, y", *ROWS), header=1))


@pytest.mark.parametrize("line", [1, 2, 4])
def test_a_stated_header_must_name_the_columns(written, line):
    with pytest.raises(InputError, match=f"line {line} does not name the 3 columns. Give --header"):
        read(written("Title", "", "date,x,y", "x,y", *ROWS), header=line)


def test_a_stated_header_may_be_longer_than_most_rows(written):
    assert_read(read(written("date,x,y,remark", *ROWS[:9], f"{ROWS[9]},new probe", *ROWS[10:]), header=1))


def test_rows_choose_part_of_a_table_and_keep_its_header(written):
    path = written("date,x,y", *ROWS)
    assert_read(read(path, rows=(5, 38)), rows=slice(3, 37))
    assert_read(read(path, rows=5), rows=slice(3, None))
    with pytest.raises(InputError, match="no rows of numbers.*--rows"):
        read(path, rows=500)


def test_rows_choose_one_of_two_tables(written):
    other = [f"{k};{k % 7};1;2" for k in range(200)]
    assert_read(read(written("date,x,y", *ROWS, "", "n;a;b;c", *other), rows=(2, N + 1)))
    assert_read(read(written("n;a;b;c", *other, "", "date,x,y", *ROWS), header=203))
    assert_read(read(written("date,a,b", *ROWS, "", "date,x,y", *ROWS), rows=N + 4))


def test_widths_part_cells_that_touch_or_are_blank(written):
    rows = [f"{day:%Y%m%d}{x:5.2f}{'' if k == 3 else y:5} 7" for k, (day, x, y) in enumerate(zip(DAYS, X, Y))]
    series = read(written("date    x    y", *rows), widths=[8, 5, 5])
    assert series.names == ("x", "y") and "beyond --widths" in series.notes[0]
    np.testing.assert_array_equal(series.values.T, [X, np.where(np.arange(N) == 3, np.nan, Y)])


def test_a_ragged_row_is_refused_with_widths_that_read_it(written):
    rows = [f"{day:%F}{'' if k == 3 else x:>7}{y:7.2f}" for k, (day, x, y) in enumerate(zip(DAYS, X, Y))]
    with pytest.raises(InputError, match="row 4: it has 2 cells.*--rows.*--widths 10,7,7"):
        read(path := written(*rows))
    np.testing.assert_array_equal(read(path, widths=[10, 7, 7]).values[3], [np.nan, Y[3]])


def test_a_workbook_takes_header_and_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["date", "x", "y"], ["day", "left", "right"], [], *zip(DAYS, X, Y), [DAYS[0], 1, 2]]:
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert_read(read(path, header=1, rows=(4, N + 3)))
    with pytest.raises(InputError, match="--widths is for text"):
        read(path, widths=[3, 4])


def test_a_catalogue_takes_header_rows_and_widths(written):
    rows = [f"{key}{day:%F}{x:5.2f}{y:5.2f}" for key in "ABC" for day, x, y in zip(DAYS, X, Y)]
    path = written("kdate      x    y", "-made up  by us today", *rows)
    objects = dict(read_each(path, "k", ReadOptions(header=1, rows=(4, 2 + 2 * N), widths=[1, 10, 5, 5])))
    assert list(objects) == ["A", "B"]
    assert_read(objects["A"](), rows=slice(1, None))
    assert_read(objects["B"]())
    with pytest.raises(InputError, match="--header is for the lines of a text file"):
        list(read_each(pd.DataFrame({"k": "A", "x": X}), "k", ReadOptions(header=1)))


def test_inspect_shows_the_lines(written):
    shown = levycarma.inspect(path := written("Title", "date,x,y", ",m,K", *ROWS, "Source: made up"))
    assert shown.lines == {str(path): {"names": (2, 2), "units": (3, 3), "data": (4, N + 3)}}
    assert f"names: line 2; units: line 3; data: lines 4 to {N + 3}." in repr(shown)
    assert "names: none; units: none; data: lines 1 to 40" in repr(levycarma.inspect(written(*ROWS)))


@pytest.mark.parametrize(
    ("head", "units"),
    [
        (['"TOA5","Plot","CR300"', '"TIMESTAMP","x","y"', '"TS","meters","arb"', '"","Avg","Smp"'], ("meters", "arb")),
        (["date,x,y", ",Avg,Max", ",hPa,Deg C"], ("hPa", "Deg C")),
        (["date,x,y", ",Avg,Max"], ("", "")),
        (["Date,x,y", "day,ppm,mV"], ("ppm", "mV")),
        (["Station,Oslo,Norway", "date,x (m/s),y (°C)"], ("m/s", "°C")),
    ],
)
@pytest.mark.parametrize("stated", [False, True])
def test_names_above_units_and_statistics(written, head, units, stated):
    line = next(n for n, text in enumerate(head, 1) if "x" in text)
    assert_read(series := read(written(*head, *ROWS), header=line if stated else None))
    assert series.units == units


@pytest.mark.parametrize("events", ["", ',"End Of File"'])
def test_a_hash_heads_the_row_numbers(written, events):
    head = ['"Plot Title: shed"', '"#","Date Time","x (S/N: 1)","y (S/N: 2)"' + events]
    assert_read(read(written(*head, *(f"{k},{row}" for k, row in enumerate(ROWS, 1)))))


@pytest.mark.parametrize("head", [["Date,Temp,Temp", ",Min,Max"], ["Date,Oslo,Norway", "day,Min,Max"]])
def test_statistics_may_be_the_names(written, head):
    assert_read(read(written(*head, *ROWS)), ("Min", "Max"))


def test_names_and_units_in_two_comments(written):
    rows = [f"{day:%Y %m %d} {x} {y}" for day, x, y in zip(DAYS, X, Y)]
    assert_read(series := read(written("#YYYY MM DD x y", "#yr mo dy m/s degT", *rows)))
    assert series.units == ("m/s", "degT")


@pytest.mark.parametrize(
    ("separator", "notes"),
    [(" ", ["-99.9", "Index 3.4 from version 5 of it"]), (" ", ["Updated in 2022"]), (",", ["Source: a survey, 2022"])],
)
def test_notes_under_the_table(written, separator, notes):
    series = read(written(*(row.replace(",", separator) for row in ["date,x,y", *ROWS]), *notes))
    assert_read(series)
    assert f"from row {N + 2}, is left out" in series.notes[0]


def test_a_last_row_that_is_cut_short_is_no_note(written):
    with pytest.raises(InputError, match=f"row {N + 1}: it has 2 cells"):
        read(written(*(row.replace(",", " ") for row in [*ROWS, "2022-03-01,5"])))


def across(heading, separator=",", gap="", times=YEARS):
    rows = [("Empty", "EEE", [gap] * N), ("Xland", "x", X), ("Yland", "y", Y)]
    lines = [("Country", "Code", map(heading.format, times)), *rows]
    return [separator.join([name, code, *map(str, cells)]) for name, code, cells in lines]


@pytest.mark.parametrize(
    "lines",
    [
        across("{}"),
        ["Data Source,Indicators,", "", "Last Updated Date,2024-01-01,", "", *(f"{line}," for line in across('"{}"'))],
        across("{0} [YR{0}]", gap=".."),
        [
            line.replace("Country", r"unit,geo\TIME_PERIOD").replace(f"\t{X[5]}", f"\t{X[5]} p")
            for line in across("{} ", "\t", gap=": ")
        ],
        [*across("Y{}"), "Source: a survey, 2020"],
    ],
)
def test_years_across_the_top(written, lines):
    path, years = written(*lines), pd.date_range("1980", periods=N, freq="YS")
    assert_read(read(path, where={"Code": "x"}), ("value",), times=years)
    assert_read(read(path, pivot="Code"), times=years)
    assert_read(dict(read_each(path, "Code"))["x"](), ("value",), times=years)
    assert read(path, by=1, where={"Code": ["x", "y"]}).group_names == ("Xland", "Yland")
    with pytest.raises(InputError, match="several series.*--where"):
        read(path)


@pytest.mark.parametrize(
    ("heading", "frequency"), [("{:%Y-%m}", "MS"), ("{0.year}-Q{0.quarter}", "QS"), ("{:%F}", "D")]
)
def test_other_times_across_the_top(written, heading, frequency):
    times = pd.date_range("1990", periods=N, freq=frequency)
    assert_read(read(written(*across(heading, times=times)), pivot="Code"), times=times)


def test_years_across_a_frame(written):
    frame = pd.read_csv(written(*across("{}")))
    assert_read(read(frame, pivot="Code"), times=pd.date_range("1980", periods=N, freq="YS"))


@pytest.mark.parametrize("name", ["day", ""])
def test_years_beside_days_are_variables(written, name):
    series = read(
        written(f"{name},2001,2002,2003,2004,2005", *(f"{k},{x},{y},{x},{y},{x}" for k, (x, y) in enumerate(zip(X, Y))))
    )
    assert series.names == ("2001", "2002", "2003", "2004", "2005") and len(series.times) == N


@pytest.mark.parametrize(("count", "warned"), [(1, False), (25, True)])
def test_limits_are_left_out_and_counted(written, count, warned):
    cells = [X[0], *(f"{'<>≤'[k % 3]}{k / 7:.2f}" for k in range(count)), *X[count + 1 :]]
    series = read(written("date,x", *(f"{day:%F},{cell}" for day, cell in zip(DAYS, cells))))
    np.testing.assert_array_equal(series.values[np.isfinite(series.values)], [X[0], *X[count + 1 :]])
    said = series.cautions if warned else series.notes
    assert f"limits, such as <0.00 in row 3, which are left out: {count}," in said[0]
    assert bool(series.cautions) == warned


def test_rising_numbers_in_the_first_row_are_no_years(written):
    rows = ["1801 1803 1804 1809 1812", *(f"{1800 + k % 7} 1801 {1802 + k % 5} 1801 {1790 + k % 3}" for k in range(N))]
    assert read(written(*rows), columns=1).values[:2, 0].tolist() == [1801, 1800]


def test_a_limit_in_the_first_row_is_no_name(written):
    series = read(written("x", "<0.5", *map(str, X)))
    assert series.names == ("x",) and "limits, such as <0.5 in row 2" in " ".join(series.notes)


def test_an_infinite_value_is_refused_with_the_way_out():
    frame = pd.DataFrame({"x": np.where(np.arange(N) == 3, -np.inf, X)}, DAYS)
    with pytest.raises(InputError, match="infinite.*--missing=-inf"):
        read(frame)
    assert np.isnan(read(frame, missing="-inf").values[3, 0])


def outcome(path, options):
    try:
        series = read(path, **options)
    except InputError as error:
        return str(error)
    return series.names, series.times.tobytes(), series.values.tobytes(), series.notes, series.found


@pytest.fixture
def both_ways(written, monkeypatch):
    """Check that a file gives the same through pandas as without it, and return that, and whether pandas read it."""

    def compare(lines, **options):
        tolerant = outcome(path := written(*lines), options)
        monkeypatch.setattr(sheet, "_TOP", 200)
        monkeypatch.setattr(sheet, "_BOTTOM", 100)
        assert outcome(path, options) == tolerant
        return tolerant, isinstance(sheet.read_text(path, ReadOptions(**options)).rows, range)

    return compare


PLAIN = ["0.1234567890123456789", "9.87654321e-31", '"4.5"', "NA", "+.5", "-9999"]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("cell", [*PLAIN, "1_0", "inf", "True", "err", "<0.1", "n/a"])
@pytest.mark.parametrize("options", [{}, {"missing": ["err", -9999]}])
def test_pandas_reads_cells_as_the_tolerant_code_does(both_ways, separator, cell, options):
    rows = ["Title", "date,x,y", *ROWS[:20], f"{DAYS[20]:%F},{cell},1.5", *ROWS[21:], "", "Made up"]
    lines = [row.replace(",", separator).replace(".", "," if separator == ";" else ".") for row in rows]
    got, by_pandas = both_ways(lines, **options)
    assert by_pandas == (cell in PLAIN or cell == "err" and bool(options))
    assert not isinstance(got, str) or "row 23" in got


@pytest.mark.parametrize("line", ["", ",,", "# a,1,2", "date,x,y", "2022-05-01,1", '2022-05-01,"1\n",2', ",1,2"])
@pytest.mark.parametrize("rows", [None, 15, (3, 25)])
def test_odd_lines_amid_plain_ones_keep_the_row_numbers(both_ways, line, rows):
    got, _ = both_ways(["date,x,y", *ROWS[:20], line, *ROWS[20:22], ROWS[22][:11] + "-9999,1", *ROWS[23:]], rows=rows)
    assert "row" in got or rows == (3, 25)


def test_pandas_reads_decimals_to_the_last_bit(both_ways, rng):
    rows = [f"{k},{x:.{k % 21}{'fe'[k % 2]}}" for k, x in enumerate(rng.uniform(-9e4, 9e4, 3000))]
    assert both_ways(["time,x", *rows])[1]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%dT06:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d 00:00+01", "%d.%m.%Y"])
@pytest.mark.parametrize(
    "odd", [None, "2022-02-30", "2022-2-9", "NaT", "2022-02-09 00:00Z", "2022-02-09 00:00:00.5", "2022-02-09 24:00"]
)
def test_pandas_reads_dates_as_the_tolerant_code_does(both_ways, form, odd):
    dates = [odd if odd and k == 20 else day.strftime(form) for k, day in enumerate(DAYS)]
    _, by_pandas = both_ways(["saved,date,x", *(f"2023-01-01,{date},{x}" for date, x in zip(dates, X))])
    assert by_pandas or odd


def test_pandas_takes_a_time_of_day_from_its_own_column(both_ways):
    rows = [f"{time:%F},{time:%H:%M},{x}" for time, x in zip(pd.date_range("2022", periods=N, freq="6h"), X)]
    assert both_ways(["date,time,x", *rows])[1]


def test_pandas_leaves_keys_as_they_are_written(both_ways):
    got, by_pandas = both_ways(
        ["lot,date,x,y", *(f"{key},{row}" for key in ("1.1", "1.10") for row in ROWS)], pivot="lot"
    )
    assert by_pandas and got[0] == ("x_1.1", "x_1.10", "y_1.1", "y_1.10")


@pytest.mark.parametrize(
    ("file", "options", "count", "first", "value"),
    [
        ("nina34.data", {"missing": -99.99}, 826, "1950-01-01", 24.55),
        ("Station_Daily.dat", {"columns": "AirT_Max"}, 57, "2014-04-11", 17),
        ("ILINet.csv", {"columns": "% WEIGHTED ILI", "missing": 0}, 1095 - 95, "1997-09-29", 1.10148),
    ],
)
def test_files_of_agencies_and_loggers(real_data, file, options, count, first, value):
    series = read(real_data(f"users/{file}"), **options)
    seen = np.flatnonzero(np.isfinite(series.values[:, 0]))
    assert (len(seen), series.clock.labels(series.times[seen[0]]), series.values[seen[0], 0]) == (count, [first], value)
    assert series.regular and (file != "Station_Daily.dat" or series.units == ("Deg C",))


def test_the_quasi_biennial_oscillation_needs_widths(real_data):
    with pytest.raises(InputError, match="--widths 5,5,6,2,5,2,5,2,5,2,5,2,5,2,5,2"):
        read(path := real_data("users/qbo.dat"))
    series = read(path, widths=[5, 5, *[7, 1, 6, 1, 6, 1, 6, 1]], columns="30hPa", time="YYMM", time_format="%y%m")
    assert (series.observed.sum(), series.clock.labels(series.times[0])) == (731, ["1953-01-01"])
    assert series.values[[0, -1], 0].tolist() == [220, 118]

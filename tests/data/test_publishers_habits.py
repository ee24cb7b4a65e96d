"""Habits of agencies, observatories and loggers, each in a small made-up file."""

import numpy as np
import pandas as pd
import pytest

from levycarma import InputError
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

N = 48
X, Y = np.random.default_rng(8).normal(50, 9, (2, N)).round(1)
DAYS = pd.date_range("2022-01-20", periods=N)
MONTHS = pd.date_range("2001-01-01", periods=N, freq="MS")


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, **options):
        (path := tmp_path / "f.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return as_series(path, ReadOptions(**options))

    return read_lines


def rows(pattern, times=DAYS):
    return [pattern.format(t=t, x=x, y=y) for t, x, y in zip(times, X, Y)]


def assert_read(series, times=DAYS, names=("x", "y")):
    assert series.names == names
    np.testing.assert_array_equal(series.values, np.column_stack([X, Y])[:, : len(names)])
    np.testing.assert_array_equal(series.clock.coordinate(series.times), times)


@pytest.mark.parametrize(("header", "names"), [(["date           x     y"], ("x", "y")), ([], ("f1", "f2"))])
def test_widths_take_no_names_from_a_sentence(read, header, names):
    lines = ["Readings whenever somebody walked past the shed", *header, *rows("{t:%F}{x:6}{y:6}")]
    assert_read(read(lines, widths=[10, 6, 6]), names=names)


def test_a_comment_names_two_digit_years(read):
    times = pd.date_range("1997-03-01", periods=N, freq="30min")
    assert_read(read(["#YY MM DD hh mm x y", *rows("{t:%y %m %d %H %M} {x} {y}", times)]), times)


def test_a_semicolon_begins_a_comment(read):
    assert_read(read(["; date x y", ";  raw raw", *rows("{t:%F} {x} {y}")]))


def test_names_that_several_spaces_part_may_have_one_within(read):
    series = read(["# YR  MM  DD   x(mm)   x Er", *rows("{t:%Y %m %d} {x} 0.{t:%d}")])
    assert_read(series, names=("x",))
    np.testing.assert_array_equal(series.errors[:, 0], DAYS.day / 100)


def test_names_over_empty_columns_do_not_make_a_header(read):
    assert_read(read(["Site,Height,Owner,Version", "Shed,12,-,v2", "date,x,y,", *rows("{t:%F},{x},{y},")]))


def test_units_may_pass_over_the_date(read):
    series = read(["yyyy mm x y", "     degC mm", *rows("{t:%Y %m} {x} {y}", MONTHS)])
    assert_read(series, MONTHS)
    assert series.units == ("degC", "mm")


def test_footnotes_and_remarks_leave_the_values(read):
    lines = rows("{t:%F} {x} {y}#")
    lines[-2:] = [f"{line} Provisional" for line in lines[-2:]]
    lines[3] = f"{DAYS[3]:%F} {X[3]}* {Y[3]}"
    assert_read(series := read(["date x y", *lines]))
    said = " ".join(series.notes)
    assert f"x has marked values, such as {X[3]}*" in said and f"after the last column, from row {N}," in said


def test_a_further_word_of_a_name_is_no_remark(read):
    lines = rows("{t:%F} {x} York")
    lines[9] += " Minster"
    with pytest.raises(InputError, match="row 11: it has 4 cells"):
        read(["date x place", *lines])


def test_three_dashes_are_a_gap(read):
    lines = rows("{t:%F} {x} {y}")
    lines[5] = f"{DAYS[5]:%F} --- {Y[5]}"
    np.testing.assert_array_equal(read(["date x y", *lines]).values[5], [np.nan, Y[5]])


@pytest.mark.parametrize(("start", "step"), [("2016-01-01", "15min"), ("2016-07-30", "2h"), ("2015-12-10", "D")])
def test_the_day_of_the_year_may_stand_before_the_month(read, start, step):
    times = pd.date_range(start, periods=N, freq=step)
    clock = "" if step == "D" else " %H %M"
    series = read(rows(f"{{t:%Y %j %m %d{clock}}} {{x}}", times))
    assert_read(series, times, series.names[:1])


def test_a_year_before_an_unread_time_is_warned_of(read):
    assert "1 looks like a time" in " ".join(
        read(rows("{t:%Y %j} {x}", DAYS + pd.Timedelta("100D")), columns=3).cautions
    )


def test_hours_and_minutes_as_one_number_are_warned_of(read):
    lines = rows("{t:%H%M} {x}", pd.date_range("2016-07-30", periods=N, freq="5min"))
    assert "hhmm" in " ".join(read(lines).cautions)
    series = read(lines, time_format="%H%M")
    assert series.regular and not series.cautions and len(series.times) == N


def test_months_under_a_blank_name_are_dates(read):
    assert_read(series := read([",x,y", *rows("{t:%Y%m},{x},{y}", MONTHS)]), MONTHS)
    assert not series.cautions


def test_standard_time_in_summer_is_pointed_out(read):
    lines = ["time (MST),x", *rows("{t},{x}", pd.date_range("2018-07-01", periods=N, freq="h"))]
    assert "--timezone such as Etc/GMT+7" in " ".join(read(lines).notes)
    series = read(lines, timezone="Etc/GMT+7")
    assert series.clock.labels(series.times[0]) == ["2018-07-01T00:00:00-07:00"]


@pytest.mark.parametrize("name", [None, "stamp"])
def test_a_pattern_for_an_index_is_refused_with_a_way_out(name):
    frame = pd.DataFrame({"x": X}, pd.Index(MONTHS.strftime("%y%m").astype(int), name=name))
    with pytest.raises(InputError, match=r"reset_index\(\)"):
        as_series(frame, options := ReadOptions(time_format="%y%m"))
    assert_read(as_series(frame.reset_index(), options), MONTHS, ("x",))


def test_years_above_their_months_are_refused_with_a_way_out(read):
    lines = ["period,x", *(f"{year},50" for year in range(2001, 2005)), *rows("{t:%Y %b},{x}", MONTHS)]
    with pytest.raises(InputError, match="--rows"):
        read(lines)
    assert_read(read(lines, rows=6), MONTHS, ("x",))


@pytest.mark.parametrize("negative", ["({y})", "{y}-"])
def test_negatives_as_in_accounts_are_not_left_out_in_silence(read, negative):
    assert_read(series := read(["date,x,y", *rows("{t:%F},{x}," + negative)]), names=("x",))
    assert "column y is left out" in " ".join(series.cautions)


def test_a_unit_may_be_in_wide_brackets(read):
    assert read(["date,x\uff08mm\uff09", *rows("{t:%F},{x}")]).units == ("mm",)

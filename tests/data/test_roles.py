"""Each rule for a column's role, what the user can say over it, and how the decision is shown."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_array_equal

import levycarma
from levycarma import InputError
from levycarma.cli.main import main
from levycarma.data.tables.objects import object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series
from levycarma.data.tables.roles import RULES, Roles

N, RNG = 60, np.random.default_rng(5)
DATES, VALUES, BARS = pd.date_range("2020-01-01", periods=N), RNG.normal(10, 2, N), RNG.uniform(0.1, 0.2, N)
# A further column beside a date and a value, with the rule that takes it and its role.
COLUMNS = [
    ("station", ["a", "b"] * 30, "looks_like_a_key", "key"),
    ("remark", [f"text {k}" for k in range(N)], "holds_no_numbers", "ignored"),
    ("TG_err", BARS, "looks_like_error_bars", "error bar"),
    ("Standard error (K)", BARS, "looks_like_error_bars", "error bar"),
    ("Std. err. of TG", BARS, "looks_like_error_bars", "error bar"),
    ("s.e.", BARS, "looks_like_error_bars", "error bar"),
    ("1σ", BARS, "looks_like_error_bars", "error bar"),
    ("TG_unc", np.where(np.arange(N) < 30, -1, BARS), "looks_like_error_bars", "ignored"),
    ("2 sigma error", BARS, "another_kind_of_error", "ignored"),
    ("doy", DATES.day_of_year, "repeats_the_time", "ignored"),
    ("Q_TG", RNG.choice([0, 1, 9], N), "holds_codes", "code"),
    ("QN_3", RNG.choice([1, 3, 10], N), "holds_codes", "code"),
    ("latitude", [52.1] * N, "holds_codes", "code"),
    ("SampleID", RNG.permutation(N) + 100, "holds_codes", "code"),
    ("n", np.arange(N), "holds_codes", "code"),
    ("Q_river", RNG.uniform(1, 9, N), "anything_else", "variable"),
    ("visits", RNG.poisson(3, N), "anything_else", "variable"),
    ("tracking error", BARS, "anything_else", "variable"),
]


def table(**more):
    return pd.DataFrame({"date": DATES, "TG": VALUES} | more)


def read(data, **options):
    return as_series(data, ReadOptions(**options))


@pytest.mark.parametrize(("name", "cells", "rule", "role"), COLUMNS, ids=[one[0] for one in COLUMNS])
def test_each_rule_takes_its_columns_and_the_user_overrules_it(name, cells, rule, role):
    frame = table(**{name: cells})
    roles = Roles(object_sheet(frame, ReadOptions())[0], ReadOptions())
    assert next(one.__name__ for one in RULES if one(roles, 2)) == rule
    assert [one.role for one in roles.decisions] == ["time", "variable", role]
    without = read(frame, ignore=[name])
    assert (without.names, without.errors, without.cautions) == (("TG",), None, ())
    if not isinstance(cells[0], str):
        assert_array_equal(read(frame, columns=[name]).values[:, 0], cells)


def test_ignore_takes_a_time_column_out_and_is_kept_for_later_data():
    frame = table(valid=DATES + pd.Timedelta("400D"), other=BARS)
    model = levycarma.fit(frame, 1, ignore=["date", 4], period=0)
    assert (model.variables, model.clock.origin) == (("TG",), "2021-02-04")
    for later in (frame, frame.drop(columns=["date", "other"])):
        assert_array_equal(model.with_data(later).data.times, model.times)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ignore": "nope"}, "no column 'nope' for --ignore"), ({"ignore": "TG", "columns": "TG"}, "Name it once")],
)
def test_ignore_needs_a_column_with_no_other_part(options, message):
    with pytest.raises(InputError, match=message):
        read(table(), **options)


@pytest.mark.parametrize("age", ["Age (ka)", "age_calBP", "Year (BP)", "yr b2k", "Time (Ma)"])
def test_an_age_is_the_time_and_a_depth_is_no_variable(age):
    ages = np.cumsum(RNG.uniform(1, 3, N)) + 1500
    series = read(pd.DataFrame({"Depth (m)": np.sqrt(ages), age: ages, "d18O": VALUES}))
    assert series.names == ("d18O",) and series.clock.unit == "step" and "into the past" in series.cautions[0]
    assert_array_equal(series.times, ages)


def test_a_variable_that_runs_one_way_draws_a_warning_unless_it_is_named():
    frame = table(odometer=np.cumsum(BARS))
    assert "odometer is fitted, but runs one way" in levycarma.fit(frame, 1, period=0).warnings[-1]
    assert not read(frame, columns=["TG", "odometer"]).cautions


@pytest.mark.parametrize("header", [True, False])
def test_decimal_years_are_known_without_a_header(tmp_path, header):
    pd.DataFrame({"t": 1990 + (np.arange(N) + 0.5) / 12, "x": VALUES}).round(4).to_csv(
        tmp_path / "x.csv", index=False, header=header
    )
    assert read(tmp_path / "x.csv").clock.unit == "year"


@pytest.mark.parametrize("layout", ["file", "no header", "frame", "index", "stations"])
def test_a_year_a_row_is_one_monthly_series(tmp_path, layout):
    names = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    wide = pd.DataFrame(VALUES.reshape(5, 12), pd.Index(range(1991, 1996), name="Year"), names)
    data, options = wide.assign(Annual=wide.mean(axis=1)).reset_index(), {}
    if layout in ("file", "no header"):
        (data if layout == "file" else wide.reset_index()).to_csv(
            tmp_path / "x.csv", index=False, header=layout == "file"
        )
        data = tmp_path / "x.csv"
    elif layout == "stations":
        data, options = pd.concat([data.assign(station="a"), data.assign(station="b")]), {"where": {"station": "b"}}
    model = levycarma.fit(wide if layout == "index" else data, 1, **options)
    assert model.clock.labels(model.times[[0, -1]]) == ["1991-01-01", "1995-12-01"]
    for series in (model.data, model.with_data(wide if layout == "index" else data).data):
        np.testing.assert_allclose(series.values[:, 0], VALUES)
    assert read(wide.reset_index(), columns=["Jan", "Jul"]).values.shape == (5, 2)


@pytest.mark.parametrize("odd", ["st. john", "St John", "St.John"])
@pytest.mark.parametrize("options", [{"by": "site"}, {"pivot": "site"}, {"where": {"site": "St. John"}}], ids=str)
def test_keys_in_two_spellings_are_named(odd, options):
    frame = pd.concat([table(site="St. John"), table(site="Oslo")], ignore_index=True)
    assert not read(frame, **options).cautions
    frame.loc[3, "site"] = odd
    assert f"'St. John' and {odd!r}" in read(frame, **options).cautions[0]


def test_a_catalogue_names_them_too():
    with pytest.warns(levycarma.LevycarmaWarning, match="'Oslo' and 'OSLO'"):
        levycarma.fit_each(pd.concat([table(site="Oslo"), table(site="OSLO")]), "site", p=1, cores=1)


def test_inspect_shows_the_decision_even_where_a_fit_would_stop(tmp_path):
    frame = pd.concat([table(Q_TG=[0, 1, 9] * 20, station=name) for name in "ab"])
    frame = frame.round(dict.fromkeys(frame.select_dtypes(float), 2))
    frame.iloc[5, 1] = np.nan
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    result = CliRunner().invoke(main, ["inspect", str(path)])
    rows = {line.split()[1]: " ".join(line.split()) for line in result.output.splitlines()[2:6]}
    assert result.exit_code == 0 and "A fit would stop here. There are several series" in result.output
    assert rows["TG"] == f"2 TG variable holds numbers {frame.TG.min():g} to {frame.TG.max():g} 1 --ignore TG"
    assert rows["Q_TG"].endswith("flag's name 0 to 9 0 --columns Q_TG") and "key they share" in rows["station"]
    assert "119 times in 2 series by station" in CliRunner().invoke(main, ["inspect", str(path), "--by", "4"]).output


def test_a_fit_prints_the_decision_and_its_report_has_it_whole(tmp_path):
    table().to_csv(path := tmp_path / "x.csv", index=False)
    result = CliRunner().invoke(main, ["fit", str(path), "-p", "1", "--no-report", "--out", str(tmp_path)])
    assert "x.csv: time: date; variable: TG." in result.output
    levycarma.fit(table(**{"<i>Q_flag": [0, 1, 9] * 20}), 1).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "How each column was read" in page and "&lt;i&gt;Q_flag" in page and "<i>Q_flag" not in page


@pytest.mark.parametrize(
    ("name", "options", "variables", "count", "first"),
    [
        ("co2_mm_mlo.txt", {"columns": [4]}, 1, None, "1958-03-01"),
        ("GLB.Ts+dSST.csv", {}, 1, 1676, "1880-01-01"),
        ("stripe82_1627677.txt", {"missing": [-99.99]}, 5, None, "51075.394157"),
    ],
)
def test_real_files(real_data, name, options, variables, count, first):
    series = read(path := real_data(f"users/{name}"), **options).trimmed()
    count = count or len(np.loadtxt(path))
    assert (len(series.names), series.observed.sum(), series.clock.labels(series.times)[0]) == (variables, count, first)


def test_a_grid_beside_the_series_can_be_ignored():
    dataset = xr.Dataset({"TG": ("time", VALUES), "field": (("time", "level"), np.ones((N, 3)))}, {"time": DATES})
    assert read(dataset, ignore="field").names == ("TG",)


def test_frames_of_other_libraries_keep_their_names_zones_and_keys():
    frame = table(other=np.sin(VALUES))
    bars = pa.table({"other": np.full(N, 2.0), "TG": np.ones(N)})
    assert read(frame, columns=["TG", "other"], errors=bars).errors[0].tolist() == [1, 2]
    hours = pd.date_range("2022-06-01", periods=N, freq="h", tz="Asia/Tokyo")
    curve = levycarma.fit(pd.Series(VALUES, hours, name="x"), 1).smooth(pa.chunked_array([pa.array(hours[5:7])]))
    np.testing.assert_allclose(curve["x"], VALUES[5:7])
    panel = pd.concat([table(id=name, push=BARS) for name in "ab"])
    model, later = (
        levycarma.fit(panel, 1, by="id", regressors="push"),
        pd.DataFrame({"id": ["a", "b"], "push": [0.0, 9]}),
    )
    ours, theirs = (model.forecast(1, 2, 1, regressors=one)["b"].values for one in (later, pa.table(later)))
    assert_array_equal(theirs, ours)

"""Error bars, keys and catalogues, on simulated tables whose right reading is known."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from levycarma.base.errors import InputError
from levycarma.data.checks import checked
from levycarma.data.series import read_series, write_series
from levycarma.data.tables.objects_in import read_each
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series


def read(data, **options):
    return as_series(data, ReadOptions(**options))


def curves(keys=("g", "r", "i"), n=40, key="band"):
    rng = np.random.default_rng(1)
    parts = [
        pd.DataFrame(
            {
                "mjd": np.round(55000 + np.cumsum(rng.uniform(1, 9, n)), 5),
                key: one,
                "mag": np.round(18 + k + 0.05 * rng.normal(size=n).cumsum(), 4),
                "magerr": np.round(rng.uniform(0.01, 0.03, n), 4),
            }
        )
        for k, one in enumerate(keys)
    ]
    return pd.concat(parts).sort_values("mjd", ignore_index=True)


def panel():
    rng = np.random.default_rng(2)
    dates = {
        7: pd.date_range("2020-01-06", periods=20, freq="7D"),
        3: pd.date_range("2020-01-01", periods=20, freq="7D"),
    }
    parts = [pd.DataFrame({"id": k, "date": d, "mood": rng.normal(size=20)}) for k, d in dates.items()]
    return pd.concat(parts, ignore_index=True).drop(4)


@pytest.fixture
def save(tmp_path):
    def write(frame, name="table.csv", **how):
        frame.to_csv(tmp_path / name, index=False, **how)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", ["magerr", "mag_err", "e_mag", "mag_error", "sigma_mag", "err", "MagErr", "merr"])
@pytest.mark.parametrize("columns", [None, "mag"])
def test_a_column_named_as_an_error_is_one(save, name, columns):
    frame = curves("g").drop(columns="band").rename(columns={"magerr": name})
    series = read(save(frame), columns=columns)
    assert series.names == ("mag",) and any("error bars" in note for note in series.notes)
    assert_array_equal(series.errors[:, 0], frame[name])
    assert read(frame, errors="none").errors is None
    assert read(frame, columns=["mag", name]).errors is None


@pytest.mark.parametrize("bad", [0, -1, np.nan])
def test_a_bad_error_is_refused_with_its_row(save, bad):
    frame = curves("g")
    frame.loc[5, "magerr"] = bad
    with pytest.raises(InputError, match="row 7, column 'magerr'"):
        read(save(frame))


def test_errors_from_memory_follow_their_rows_and_variables():
    frame = curves().assign(other=lambda f: np.sin(f.mag))
    series = read(frame.drop(columns="magerr"), columns="mag", errors=frame.magerr.to_numpy(), where={"band": "r"})
    assert_array_equal(series.errors[:, 0], frame.magerr[frame.band == "r"])
    wide = curves("g").set_index("mjd").assign(other=lambda f: np.sin(f.mag))[["mag", "other"]]
    errors = pd.DataFrame({"other": 2.0, "mag": 1.0}, index=wide.index[::-1])
    assert_array_equal(read(wide, errors=errors).errors[0], [1, 2])
    assert not read(frame, where={"band": "g"}).errors[:, 1].any()


def test_a_third_column_without_a_header(save):
    frame = curves("g").drop(columns="band")
    assert_array_equal(read(save(frame, header=False)).errors[:, 0], frame.magerr)
    even = read(save(frame.assign(mjd=range(40)), header=False))
    assert_array_equal(even.errors[:, 0], frame.magerr)
    assert "column 3 looks like the error bars of column 2" in even.cautions[0]


def test_repeats_are_combined_but_copies_are_not():
    frame = curves("g")
    again = frame[:1].assign(mag=19.0, magerr=0.02)
    series = read(pd.concat([frame, again, frame[1:2]]))
    weights = np.array([frame.magerr[0], 0.02]) ** -2
    assert_allclose(series.values[0, 0], np.average([frame.mag[0], 19], weights=weights))
    assert_allclose(series.errors[:2, 0], [weights.sum() ** -0.5, frame.magerr[1]])


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("keys", [("g", "r", "i"), (1, 2, 3), ("one", "two")])
@pytest.mark.parametrize("layout", ["interleaved", "restarting", "repeated", "key first"])
def test_a_key_that_is_not_accounted_for_is_refused(save, header, keys, layout):
    frame = curves(keys, key="id")
    if layout == "repeated":
        frame["mjd"] = frame.groupby("id").cumcount()
    elif layout != "interleaved":
        frame = frame.sort_values(["id", "mjd"])
    if layout == "key first":
        frame = frame[["id", "mjd", "mag", "magerr"]]
    key = "id" if header else str(list(frame).index("id") + 1)
    path = save(frame, header=header)
    remedies = f"--where {key}=.*--pivot {key}.*--by {key}.*--each {key}.*--ignore {key}"
    if layout == "interleaved" and not header and keys[0] != "g":  # only the values show it
        assert re.search(remedies, read(path).cautions[0])
    else:
        with pytest.raises(InputError, match=remedies):
            read(path)
    series = read(path, by=key, errors="4")
    assert series.values.shape == (len(frame), 1) and len(series.group_names) == len(keys)


def test_labels_of_one_series_are_no_keys():
    rng = np.random.default_rng(3)
    dates = pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(rng.uniform(0.1, 3, 200)), "D").round("s")
    frame = pd.DataFrame({"date": dates, "label": dates.day_name(), "sky": rng.choice(["sun", "rain"], 200)})
    frame = frame.assign(qc=rng.integers(3, size=200), load=rng.normal(size=200) + 9 * (dates.day_of_week > 4))
    assert read(frame).names == ("load",)


def test_pivot_gives_each_band_its_own_times(save):
    frame = curves()
    series = checked(read(path := save(frame), pivot="band"))
    wide = frame.pivot(index="mjd", columns="band")
    assert_array_equal(series.values, wide["mag"][list(series.names)])
    assert_array_equal(series.errors, wide["magerr"][list(series.names)])
    assert series.step == pytest.approx(frame.groupby("band").mjd.diff().median())
    assert series.place(50, frame.band[50]).startswith(f"{path}, row 52 (")
    assert set(read(frame, pivot="band", columns=["mag", "magerr"], where={"band": ["g"]}).names) == {
        "mag_g",
        "magerr_g",
    }


@pytest.mark.parametrize("form", ["file", "frame", "levels", "xarray"])
def test_groups_share_a_clock_and_step(save, tmp_path, form):
    frame = panel()
    levels = frame.set_index(["id", "date"])
    data = {"file": save(frame), "frame": frame, "levels": levels, "xarray": levels.to_xarray()}[form]
    write_series(tmp_path / "s.nc", checked(read(data, by="id").between()))
    series = read_series(tmp_path / "s.nc")
    assert series.regular and series.clock.name == "week" and series.bounds.tolist() == [0, 20, 40]
    assert np.isinf(series.gaps[19]) and series.times.min() == 0 and series.group_key == "id"
    for i, name in enumerate(series.group_names):
        one, own = series.group(i), frame[frame.id == int(name)]
        seen = np.isfinite(one.values[:, 0])
        assert_allclose(one.values[seen, 0], own.mood)
        assert one.clock.labels(one.times[seen]) == own.date.astype(str).tolist()
    late = series.between("2020-05-15")
    assert late.group_names == ("7",) and late.groups.tolist() == [0]


def test_regressors_are_each_groups_own():
    frame = (
        panel()
        .assign(date=lambda f: f.groupby("id").cumcount(), dose=lambda f: f.mood * 2)
        .rename(columns={"date": "t"})
    )
    for data, regressors in ((frame, "dose"), (frame.drop(columns="dose"), frame.dose.to_numpy())):
        series = read(data, by="id", regressors=regressors)
        assert_allclose(series.regressors, 2 * series.values)


def test_where_matches_numbers_and_lists_what_there_is(save):
    big = 2**60
    frame = curves((big, big + 1), key="id")
    for data in (frame, save(frame)):
        assert_array_equal(read(data, where={"id": f"{big + 1}.0"}).values[:, 0], frame.mag[frame.id > big])
        with pytest.raises(InputError, match=str(big)):
            read(data, where={"id": 5})


def test_each_object_is_read_alone(save):
    frame = curves(("a", "b", "c"), key="object").astype({"mag": object})
    bad = frame.index[frame.object == "b"][3]
    frame.loc[bad, "mag"] = "oops"
    paths = [save(frame[:70], "one.csv"), save(frame[70:], "two.csv")]
    for data, row in ((paths, bad + 2), (frame, bad + 1)):
        readers = pickle.loads(pickle.dumps(dict(read_each(data, "object"))))
        assert list(readers) == list(frame.object.unique())
        assert_array_equal(readers["c"]().errors[:, 0], frame.magerr[frame.object == "c"])
        with pytest.raises(InputError, match=f"row {row},"):
            readers["b"]()
    assert [name for name, _ in read_each([*paths, paths[0]], "file")] == ["one", "two", "one_2"]


def test_real_light_curves(real_data):
    star = real_data("users/RRLyrae.txt")
    with pytest.raises(InputError, match="--pivot 2"):
        read(star)
    assert set(checked(read(star, time=1, columns=3, errors=4, pivot=2)).names) == set("ugriz")
    for options in ({}, {"time": 1, "columns": 2, "errors": 3}):
        series = read(real_data("users/OGLE-LMC-LPV-00007.dat"), **options)
        assert (series.values[0].tolist(), series.errors[0].tolist()) == ([15.487], [0.006])
    assert read(real_data("users/SN_y_tot_V2.0.csv"), columns="spots").errors is None

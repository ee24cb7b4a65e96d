"""Compressed files, Parquet, FITS and the data frames of other libraries."""

import bz2
import gzip
import io
import lzma
import os
import pickle
import struct
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import levycarma
from levycarma.base.errors import InputError
from levycarma.data import limits
from levycarma.data.tables.frames import as_pandas
from levycarma.data.tables.objects_in import read_each
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

pl, pa, pq, fits = map(pytest.importorskip, ("polars", "pyarrow", "pyarrow.parquet", "astropy.io.fits"))

N = 80
X, RAIN = np.random.default_rng(0).normal(size=(2, N)).round(3)
X = (np.convolve(X, 0.7 ** np.arange(20))[:N] + RAIN).round(3)
DAYS = pd.date_range("2020-01-01", periods=N, name="date")
HOURS = pd.date_range("2021-10-29", periods=N, freq="h", tz="Europe/Paris", name="date")
FRAME = pd.DataFrame({"date": DAYS, "x": X})
LONG = pd.DataFrame({"star": np.repeat(["a", "b"], N // 2), "time": np.arange(N) % (N // 2) + 0.5, "x": X})
CSV = FRAME.to_csv(index=False).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def written(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def as_fits(*tables):
    return written(fits.HDUList([fits.PrimaryHDU(), *tables]).writeto)


def fits_of(frame, name=None):
    columns = [np.asarray(c, dtype=float if c.dtype.kind == "f" else "S10") for _, c in frame.items()]
    return fits.BinTableHDU(np.rec.fromarrays(columns, names=list(frame)), name=name)


KINDS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "xlsx": lambda frame: written(frame.to_excel, index=False),
    "parquet": lambda frame: frame.to_parquet(),
    "fits": lambda frame: as_fits(fits_of(frame)),
}
PACKINGS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda content: zipped({"inner": content}),
    "nested": lambda content: zipped({"inner": gzip.compress(content)}),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="given.dat", **options):
        (tmp_path / name).write_bytes(content)
        return as_series(tmp_path / name, ReadOptions(**options))

    return read


def assert_same(ours, theirs):
    assert (ours.names, ours.clock) == (theirs.names, theirs.clock)
    assert_array_equal(ours.times, theirs.times)
    assert_allclose(ours.values, theirs.values)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_in_every_packing(read, tmp_path, kind, packing):
    series = read(PACKINGS[packing](KINDS[kind](FRAME.astype({"date": str}))))
    assert_same(series, as_series(FRAME))
    assert series.sources == (str(tmp_path / "given.dat"),)
    (tmp_path / "stars").write_bytes(PACKINGS[packing](KINDS[kind](LONG)))
    objects = dict(read_each(tmp_path / "stars", "star"))
    assert list(objects) == ["a", "b"]
    assert_allclose(objects["b"]().values[:, 0], X[N // 2 :])


def test_compressed_netcdf(read, tmp_path):
    FRAME.set_index("date").to_xarray().to_netcdf(tmp_path / "x.nc")
    content = (tmp_path / "x.nc").read_bytes()
    assert_same(read(gzip.compress(content)), as_series(FRAME))
    with pytest.raises(InputError, match="given.dat is damaged"):
        read(gzip.compress(content[:500]))


def test_the_stem_is_without_both_suffixes(read, tmp_path):
    assert read(gzip.compress("\n".join(map(str, X)).encode()), "flow.csv.gz").names == ("flow",)
    assert [name for name, _ in read_each([tmp_path / "flow.csv.gz"] * 2, "file")] == ["flow", "flow_2"]


def test_documents_beside_the_table_do_no_harm(read):
    beside = {"README.txt": "1\n2\n", "LICENSE": "", "__MACOSX/d/._x.csv": "1", "d/": "", "about.txt": "One station.\n"}
    series = read(zipped(beside | {"d/x.csv": CSV}))
    assert_same(series, as_series(FRAME))
    assert "d/x.csv is read" in series.notes[0]


@pytest.mark.parametrize("first", ["PAR1", "BZh9", "CDF"])
def test_a_header_is_no_signature(read, first):
    assert read(pd.DataFrame({first: X, "date": DAYS}).to_csv(index=False).encode()).names == (first,)


def in_directory(content, offset, form, value):
    """The zip with one field of its last member's entry changed."""
    struct.pack_into(form, changed := bytearray(content), content.rindex(b"PK\x01\x02") + offset, value)
    return bytes(changed)


REFUSED = {
    "two tables": (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 tables: a.csv, b.csv"),
    "no table": (zipped({"README": "Text"}), "no table in it"),
    "empty zip": (zipped({}), "no table in it"),
    "encrypted": (in_directory(zipped({"a.csv": CSV}), 8, "<H", 1), "is encrypted"),
    "wrong checksum": (in_directory(zipped({"a.csv": CSV}), 16, "<I", 1), "is damaged"),
    "other method": (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual compression"),
    "deep": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "inside one another"),
    "image": (written(fits.PrimaryHDU(np.zeros((3, 3))).writeto), "without a table"),
    "cut parquet": (gzip.compress(FRAME.to_parquet()[:-50]), "is damaged"),
    "cut fits": (gzip.compress(KINDS["fits"](LONG)[:6000]), "is damaged"),
    "empty parquet": (FRAME[:0].to_parquet(), "is empty"),
    **{f"cut {name}": (pack(CSV)[:200], "is damaged") for name, pack in PACKINGS.items() if name != "plain"},
    **{f"pickle {name}": (pack(pickle.dumps(FRAME)), "is a Python pickle") for name, pack in PACKINGS.items()},
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_file_and_the_cause(read, case):
    with pytest.raises(InputError, match=f"given.dat .*{REFUSED[case][1]}"):
        read(REFUSED[case][0])


def test_the_size_limit_holds_as_a_file_unpacks(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    large = CSV * 200
    claims_little = [in_directory(zipped({name: large}), 24, "<I", 10) for name in ("a.csv", "xl/workbook.xml")]
    tables = [pd.DataFrame({"x": np.zeros(20_000)}), pd.DataFrame({"x": X, "text": "a" * 5000})]
    packed = [pack(large) for name, pack in PACKINGS.items() if name != "plain"]
    for content in [*packed, *claims_little, *(table.to_parquet() for table in tables)]:
        with pytest.raises(InputError, match="given.dat unpacks to more than the limit"):
            read(content)


@pytest.mark.parametrize("kind", ["parquet", "fits"])
def test_only_a_catalogue_may_pass_the_limit_on_rows(read, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "MOST_ROWS", N - 1)
    with pytest.raises(InputError, match=f"given.dat has {N} rows"):
        read(KINDS[kind](LONG))
    assert len(dict(read_each(tmp_path / "given.dat", "star"))["a"]().times) == N // 2


@pytest.mark.parametrize(("extra", "module"), [("parquet", "pyarrow.parquet"), ("fits", "astropy.io.fits")])
def test_a_missing_extra_is_named(read, monkeypatch, extra, module):
    content = KINDS[extra](LONG)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"`{extra}` extra"):
        read(content)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame({"x": X}, HOURS), {}),
        (pd.DataFrame({"date": HOURS, "x": X}), {}),
        (pd.DataFrame({"x": X}, pd.period_range("2000-01", periods=N, freq="M")), {}),
        (pd.DataFrame({"x": X}, pd.Index(3 * np.arange(N), name="step")), {}),
        (pd.DataFrame({"date": DAYS.date, "x": [Decimal(str(x)) for x in X]}), {}),
        (FRAME[X > -1], {}),
        (LONG.astype({"star": "category"}), {"by": "star"}),
        (LONG.set_index(["star", "time"]), {"pivot": "star"}),
    ],
)
def test_parquet_is_read_as_its_frame(read, frame, options):
    assert_same(read(frame.to_parquet(), **options), as_series(frame, ReadOptions(**options)))


def test_parquet_lists_are_left_out_and_keep_their_positions(read):
    table = pa.table({"list": [[1, 2]] * N, "date": DAYS.date, "x": X, "wet": [None, *(RAIN[1:] > 0).tolist()]})
    series = read(written(lambda file: pq.write_table(table, file)), columns=[3, 4])
    assert_array_equal(series.values, np.column_stack([X, [np.nan, *(RAIN[1:] > 0)]]))
    assert "left out: list" in series.notes[0]


def test_a_fits_light_curve(read):
    times, counts = 100 + np.arange(N) / 48, np.rint(100 * X).astype("i2")
    times[3], counts[5] = np.nan, -32000
    curve = [
        fits.Column("SPECTRUM", "3E", array=np.ones((N, 3))),
        fits.Column("TIME", "D", unit="BJD - 2457000, days", array=times),
        fits.Column("FLUX", "I", unit="e-/s", null=-32000, array=counts),
        fits.Column("FLUX_ERR", "E", array=np.full(N, 0.5)),
        fits.Column("EVENTS", "PJ()", array=[[1]] * N),
    ]
    short = fits.TableHDU.from_columns([fits.Column("n", "I6", null="-32000", array=counts[:50])], name="SHORT")
    content = as_fits(short, fits.BinTableHDU.from_columns(curve, name="CURVE"))
    for options in ({}, {"columns": [3], "time": "TIME", "sheet": "curve"}):
        series = read(content, **options)
        assert (series.names, series.units, series.clock.unit) == (("FLUX",), ("e-/s",), "day")
        assert_array_equal(series.values[series.observed, 0], np.delete(counts, [3, 5]))
        assert_allclose(series.times[series.observed], np.delete(times, [3, 5]))
        assert_array_equal(series.errors[series.observed], 0.5)
    assert_array_equal(read(content, sheet="1").values[4:7, 0], [counts[4], np.nan, counts[6]])
    with pytest.raises(InputError, match="--sheet.*1 SHORT, 2 CURVE"):
        read(content, sheet="other")


def test_keplers_own_file():
    path = Path(os.environ.get("LEVYCARMA_TEST_DATA", ""), "users", "kepler_zw229_Q7.fits")
    if not path.exists():
        pytest.skip("LEVYCARMA_TEST_DATA has no Kepler light curve")
    series = as_series(path, ReadOptions(columns=["SAP_FLUX"]))
    assert (series.observed.sum(), series.units, series.clock.unit) == (4227, ("e-/s",), "day")
    assert_allclose([series.times[0], series.values[0, 0], series.errors[0, 0]], [630.17490361, 12510.573, 5.4202414])
    with pytest.raises(InputError, match="--columns: SAP_FLUX, PDCSAP_FLUX"):
        as_series(path)


LIBRARIES = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_types_and_gaps_survive(library):
    columns = {
        "zoned": [HOURS[0], None],
        "day": [DAYS[0].date(), None],
        "id": pd.array([2**60 + 1, None]),
        "wet": pd.array([True, None]),
        "name": ["a", None],
        "kind": pd.Categorical(["a", None]),
        "price": [Decimal("1.25"), None],
    }
    frame = as_pandas(LIBRARIES[library](pd.DataFrame(columns)))
    assert [frame[name][0] for name in frame] == [HOURS[0], DAYS[0], 2**60 + 1, True, "a", "a", 1.25]
    assert frame.iloc[1].isna().all() and str(frame["zoned"].dt.tz) == "Europe/Paris"


@pytest.mark.parametrize("library", LIBRARIES)
def test_other_frames_are_read_as_pandas_ones(library):
    convert, frame = LIBRARIES[library], pd.DataFrame({"date": HOURS, "x": X})
    rain = pd.DataFrame({"date": HOURS, "rain": RAIN})
    assert_same(as_series(convert(frame)), as_series(frame))
    assert_array_equal(as_series(frame, ReadOptions(regressors=convert(rain[::-1]))).regressors[:, 0], RAIN)
    assert_array_equal(as_series(frame, ReadOptions(inputs=convert(rain))).inputs[0].values, RAIN)
    assert_allclose(dict(read_each(convert(LONG), "star"))["b"]().values[:, 0], X[N // 2 :])


def test_polars_series():
    options = ReadOptions(errors=pl.Series(np.full(N, 0.1)), regressors={"rain": pl.Series(RAIN)})
    series = as_series(pl.Series("flow", X), options, pl.from_pandas(pd.Series(HOURS)))
    assert_same(series, as_series(pd.Series(X, HOURS, name="flow")))
    assert_array_equal(np.column_stack([series.regressors, series.errors]), np.column_stack([RAIN, [0.1] * N]))


def test_a_model_takes_polars_later():
    frame = FRAME.assign(rain=RAIN)
    model = levycarma.fit(pl.from_pandas(frame[:70]), 1, regressors="rain")
    ours, theirs = (
        model.forecast(3, seed=1, data=convert(frame[:75]), regressors=convert(frame[["date", "rain"]])).mean
        for convert in (LIBRARIES["lazy"], pd.DataFrame)
    )
    assert ours.equals(theirs)


def test_polars_needs_no_pyarrow_and_the_import_stays_light():
    script = """
import datetime, sys
sys.modules["pyarrow"] = None
import levycarma
assert not {"narwhals", "polars", "astropy"} & set(sys.modules)
import polars as pl
from levycarma.data.tables.frames import as_pandas
day = datetime.datetime(2020, 1, 1)
frame = pl.DataFrame({"t": [day], "d": [day.date()], "s": ["a"], "b": [True]})
print(*as_pandas(frame.with_columns(pl.col("t").dt.replace_time_zone("Asia/Tokyo"))).iloc[0], sep=",")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "2020-01-01 00:00:00+09:00,2020-01-01 00:00:00,a,True", done.stderr

"""Local clocks, against pandas' own conversions."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from levycarma import InputError
from levycarma.base.records import from_record, to_record
from levycarma.data.clock import Clock
from levycarma.data.series import read_series, write_series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

PARIS, NEW_YORK = "Europe/Paris", "America/New_York"
NAIVE = "%Y-%m-%d %H:%M"


def load(zone=PARIS, start="2021-03-10", end="2021-11-10", freq="h"):
    index = pd.date_range(start, end, freq=freq, tz=zone, name="time")
    return pd.Series(np.random.default_rng(0).normal(size=len(index)).round(3), index, name="x")


@pytest.fixture
def read(tmp_path):
    def run(*texts, **options):
        for i, text in enumerate(texts):
            (tmp_path / f"{i}.csv").write_text(text)
        return as_series([tmp_path / f"{i}.csv" for i in range(len(texts))], ReadOptions(**options))

    return run


def assert_local(series, truth):
    """The same instants and values, and the same local clock for two years on."""
    np.testing.assert_array_equal(series.values[:, 0], truth)
    np.testing.assert_array_equal(series.clock.coordinate(series.times), truth.index.tz_convert(None))
    step, t = truth.index[1] - truth.index[0], np.arange(18_000.0)
    future = pd.date_range(truth.index[0], periods=len(t), freq=step)
    expected = (future.tz_localize(None) - future[0].tz_convert(None)) / step
    np.testing.assert_allclose(series.clock.local_times(t), expected, atol=1e-9)


@pytest.mark.parametrize("zone", [PARIS, NEW_YORK, "Europe/London", "Australia/Adelaide"])
@pytest.mark.parametrize("form", ["offsets", "named", "reversed", "abbreviations", "column", "utc", "object"])
def test_every_way_of_giving_the_zone(read, zone, form):
    truth = load(zone)
    ways = {
        "offsets": lambda: read(truth.to_csv()),
        "named": lambda: read(truth.to_csv(date_format=NAIVE), timezone=zone),
        "reversed": lambda: read(truth[::-1].to_csv(date_format=NAIVE), timezone=zone),
        "abbreviations": lambda: read(truth.to_csv(date_format=f"{NAIVE} %Z")),
        "column": lambda: read(truth.to_frame().assign(tz_cd=truth.index.strftime("%Z")).to_csv(date_format=NAIVE)),
        "utc": lambda: read(truth.tz_convert("UTC").to_csv(date_format="%FT%TZ"), timezone=zone),
        "object": lambda: as_series(truth),
    }
    assert_local(ways[form](), truth)


def test_objects_and_stage_files_keep_their_zone(tmp_path):
    truth = load(end="2021-03-20")
    write_series(tmp_path / "x.nc", as_series(truth))
    for data in (truth.reset_index(), truth.to_xarray(), read_series(tmp_path / "x.nc"), tmp_path / "x.nc"):
        assert_local(as_series(data), truth)
    assert_local(as_series(truth.to_numpy(), times=truth.index), truth)


def test_a_zone_in_the_header_with_empty_rows_in_the_skipped_hour(read):
    truth = load(freq="30min")
    rows = [f"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta('30min'):%d.%m.%Y %H:%M},{x}" for t, x in truth.items()]
    rows += ["28.03.2021 02:00 - 28.03.2021 02:30,", "28.03.2021 02:30 - 28.03.2021 03:00,"]
    assert_local(read("\n".join(["MTU (CET/CEST),x", *rows])), truth)


def test_times_that_do_not_fit_their_clock(read):
    text = load().to_csv(date_format=NAIVE)
    with pytest.raises(InputError, match="2021-10-31T02:00:00 comes twice.*--timezone"):
        read(text)
    with pytest.raises(InputError, match="clock of Europe/Paris skips"):
        read(text + "2021-03-28 02:00,1", timezone=PARIS)
    with pytest.raises(InputError, match="IANA name"):
        read(text, timezone="Paris")
    assert "--timezone" in read(load(end="2021-04-10").to_csv(date_format=NAIVE)).notes[0]
    winter_time = load("Etc/GMT-1")
    unchanged = read(winter_time.to_csv(date_format=NAIVE), timezone=PARIS)
    assert not unchanged.clock.zoned and "straight through" in unchanged.notes[0]
    assert_local(read(winter_time.rename_axis("time (CET)").to_csv(date_format=NAIVE)), winter_time)


def test_offsets_of_no_zone_are_kept_as_a_table(read):
    rows = [f"{t:{NAIVE}}{'+01:00' if t.day < 12 else '+00:00'},{x}" for t, x in load(None, end="2021-03-14").items()]
    clock = read("\n".join(["time,x", *rows])).clock
    assert clock.zone is None and clock.local_times([0, 47, 49, 1e5]).tolist() == [1, 48, 49, 1e5]
    for back in (Clock(**json.loads(json.dumps(asdict(clock)))), from_record(Clock, to_record(clock))):
        assert {back} == {clock}


def test_daily_data_stay_daily(read):
    truth = load(freq="D")
    for series in (read(truth.to_csv()), read(truth.tz_convert("UTC").to_csv(), timezone=PARIS), as_series(truth)):
        assert series.clock == Clock("2021-03-10", "day")
    hourly = load()
    joined = read(truth.rename("daily").to_csv(), hourly.to_csv())
    np.testing.assert_allclose(joined.values[:-1, 1], hourly.resample("D").mean()[:-1], atol=1e-12)


def test_labels_and_bounds_are_local():
    truth = load()
    day = as_series(truth).between("2021-10-31", "2021-10-31")
    labels = day.clock.labels(day.times)
    assert len(labels) == 25 and labels == [t.isoformat() for t in truth["2021-10-31"].index]
    assert day.between(labels[3]).values[0, 0] == day.values[3, 0]


def test_newer_data_join_the_fitted_clock(read):
    truth = load()
    clock = read(truth.to_csv(date_format=NAIVE), timezone=PARIS).clock
    spring = truth["2021-03-20":"2021-04-05"]
    for text in (spring.to_csv(), spring.tz_convert("UTC").to_csv(), spring.to_csv(date_format=NAIVE)):
        moved = read(text).between().on_clock(clock, 1.0, True)
        np.testing.assert_array_equal(moved.times, truth.index.get_indexer(spring.index))
        np.testing.assert_array_equal(moved.values[:, 0], spring)

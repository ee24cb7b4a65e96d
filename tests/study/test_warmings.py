"""Sudden warmings: the definition, its scores, and leaving winters out."""

from dataclasses import replace

import numpy as np
import pytest

from levycarma.base.errors import InputError
from levycarma.data.series import Series
from levycarma.estimation.seasons import Seasons
from levycarma.forecasting.hindcast import Hindcast, Trial
from levycarma.study import conventions
from levycarma.study.plots import cases
from levycarma.study.warmings import Vortex, skill_by_winters, warming_records, winter_numbers
from levycarma.study.winters import leave_winters_out

CLOCK = conventions.CLOCK


def rows_of(*dates):
    return CLOCK.times_of(dates).astype(int).tolist()


def vortex(*easterly, years=2):
    """Westerly from September to April, but for these (first day, days)."""
    months = CLOCK.months(np.arange(365.0 * years))
    wind = np.where(np.isin(months, (5, 6, 7, 8)), -5.0, 10.0)
    for date, days in easterly:
        wind[rows_of(date)[0] :][:days] = -5
    return Vortex(wind, months)


@pytest.mark.parametrize(
    ("easterly", "warmings"),
    [
        ([("1980-01-01", 3), ("1980-01-23", 3)], ["1980-01-01"]),
        ([("1980-01-01", 3), ("1980-01-24", 3)], ["1980-01-01", "1980-01-24"]),
        ([("1980-03-20", 32)], ["1980-03-20"]),
        ([("1980-03-20", 33)], []),
        ([("1980-03-20", 20), ("1980-04-15", 8)], []),
        ([("1979-10-31", 3), ("1980-04-01", 3)], []),
        ([("1980-12-28", 4)], []),
    ],
    ids=["19 days apart", "20 apart", "10 days back", "9 back", "not in a row", "out of season", "unfinished"],
)
def test_the_definition(easterly, warmings):
    assert vortex(*easterly).central_rows.tolist() == (rows_of(*warmings) if warmings else [])


def test_what_is_asked_and_what_is_answered():
    one, (first, final) = vortex(("1980-01-10", 3), ("1980-03-20", 60)), rows_of("1980-01-10", "1980-03-20")
    np.testing.assert_array_equal(one.warms(10)[first - 11 : first + 23], [0, *[1] * 10, *[np.nan] * 22, 0])
    assert (one.reverses(10)[final - 5], one.warms(10)[final - 5]) == (1, 0)
    # Missing days might hide the westerlies' return.
    assert np.isnan(one.without(np.abs(np.arange(730) - final - 20) < 6).warms(10)[final - 5])


def test_the_strict_split_learns_its_rates_from_the_training_years():
    def records(*later):
        one = vortex(("1980-01-10", 3), ("1980-03-20", 60), ("1982-01-10", 3), *later, years=4)
        trial = Trial(np.arange(1460.0), one.wind[:, None], np.zeros((1460, 1)), 1.0, 900, 1, 10, 1, 0, 0, (10,))
        certain = np.nan_to_num(one.reverses(10)[trial.origins, None])
        hindcast = Hindcast(certain, certain, certain, certain, certain, 0.0)
        return warming_records(trial, {"climatology": hindcast, "oracle": hindcast}, one.months, 365)[0]

    assert [row["skill"] for row in records()] == [0, 1]
    climatology, oracle = records(("1982-03-20", 60))
    # Ten days announce that final warming, with the share (0 + 1) / (10 + 1) that the one before it left.
    assert oracle["brier"] * oracle["forecasts"] == pytest.approx(10 / 11**2)
    assert climatology["episodes"] == 1 and np.isnan(oracle["low"])


def test_intervals_resample_winters_not_days(rng):
    outcome, chance = 1.0 * (rng.random(40) < 0.4), rng.random(40)
    once, often = (
        skill_by_winters(*(np.repeat(part, days) for part in (chance, np.full(40, 0.4), outcome, np.arange(40))))
        for days in (1, 50)
    )
    assert once["skill"] == pytest.approx(1 - np.mean((chance - outcome) ** 2) / np.mean((0.4 - outcome) ** 2))
    assert once["low"] < once["skill"] < once["high"]
    assert (often["low"], often["high"]) == pytest.approx((once["low"], once["high"]))


def circumpolar(years, southern=False, winter=22.0):
    """An AR(1) about a season that is easterly in summer."""
    rng, times = np.random.default_rng(3), np.arange(365.0 * years)
    wind = np.convolve(rng.standard_t(8, len(times)), 0.9 ** np.arange(80))[: len(times)] * 4
    wind += winter * (0.4 + 0.6 * np.cos(2 * np.pi * (times / 365 - 0.1 - 0.5 * southern)) * 1.2)
    return Series(times, wind[:, None], ("wind",), ("m/s",), CLOCK)


def left_out(series, southern=False):
    return leave_winters_out(series, 1, Seasons(harmonics=1, variance_harmonics=1), southern, 20, seed=1)


def test_nothing_of_a_block_enters_its_forecasts():
    series = circumpolar(10, southern=True)
    before = left_out(series, southern=True)
    assert set(CLOCK.months(series.times[before.vortex.central_rows])) <= {5, 6, 7, 8, 9}
    assert len(cases(before).axes) == 6 and len(before.events()) == len(before.vortex.central_rows)
    # The first block is two winters. A change to its second must reach every forecast but its first's.
    winters = winter_numbers(before.vortex.months)
    changed = replace(series, values=series.values + 6 * (winters == 1)[:, None])
    after = left_out(changed, southern=True)
    assert np.isfinite(before.chances["combined"][winters == 0]).any()
    for model, chances in before.chances.items():
        np.testing.assert_array_equal(chances[winters == 0], after.chances[model][winters == 0])
        assert not np.array_equal(chances[winters > 1], after.chances[model][winters > 1], equal_nan=True)


@pytest.mark.parametrize(
    ("series", "reason"),
    [
        (circumpolar(4), "needs 10"),
        (circumpolar(12, winter=200), "warmings in 0"),
        (circumpolar(12, winter=-200), "has 0"),
        (circumpolar(12).rows(slice(None, None, 2)), "daily wind"),
    ],
)
def test_series_that_cannot_be_scored(series, reason):
    with pytest.raises(InputError, match=reason):
        left_out(series)


def test_dates_agree_with_the_compendium(paper_series, real_data):
    lines = real_data("warmings/ssw_compendium_jra55.csv").read_text().split()[1:]
    dates = [line.split(",")[1].replace("-02-29", "-02-28") for line in lines]
    listed = np.array(rows_of(*(date for date in dates if "1979" < date < "2019")))
    wind = paper_series.values[:, paper_series.names.index("wind")]
    found = Vortex(wind, CLOCK.months(paper_series.times)).central_rows
    apart = np.abs(found[:, None] - listed)
    assert len(found) == 25 and (apart.min(axis=1) <= 1).all()
    # The compendium is of another reanalysis; in this one the wind stays westerly in its one further event.
    (missed,) = listed[apart.min(axis=0) > 1]
    assert wind[missed - 10 : missed + 10].min() > 0

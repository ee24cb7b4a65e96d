"""Columns that others determine, and error bars that were rounded to zero."""

import numpy as np
import pandas as pd
import pytest

from levycarma import InputError, fit
from levycarma.data.checks import checked
from levycarma.data.tables.reading import as_series
from levycarma.estimation import fitting

N = 240
A, B = np.random.default_rng(0).normal(size=(2, N))
SEASON = np.tile([3, 1, 0, -2, 5, 4, -1, 0, 2, -6, 1, 2], N // 12)
MONTHS = pd.date_range("2000", periods=N, freq="MS")


def monthly(**columns):
    return checked(as_series(pd.DataFrame(columns, MONTHS)))


@pytest.mark.parametrize("added", [SEASON, 0.1 * np.arange(N), SEASON + 0.1 * np.arange(N)])
def test_a_copy_up_to_a_trend_and_a_season_is_refused_by_name(added):
    with pytest.raises(InputError, match="'copy' is collinear with 'a', apart from a trend.*--columns or --ignore"):
        monthly(a=A + added, b=B, copy=2 * A)


def test_a_rounded_sum_is_warned_of_once():
    series = checked(monthly(a=A.round(2), b=B.round(2), total=(A + B + SEASON).round(2)))
    assert len(series.cautions) == 1 and "'total' is nearly collinear with 'a', 'b'" in series.cautions[0]


def test_a_shared_season_and_a_high_correlation_are_no_dependence():
    assert not monthly(a=A + SEASON, b=A + 0.2 * B + SEASON).cautions


def test_the_deseasonalised_carbon_dioxide_is_named(real_data):
    cautions = checked(as_series(real_data("users/co2_mm_mlo.txt"))).cautions
    assert any("collinear" in one and "--ignore" in one for one in cautions)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_errors_that_were_rounded_to_zero_count_as_half_a_digit(dtype):
    errors = np.where(np.arange(N) % 100 == 50, 0, np.resize([0.01, 0.03, 0.12], N)).astype(dtype)
    series = monthly(a=A, a_err=errors)
    assert series.errors[:, 0] == pytest.approx(np.where(errors == 0, 0.005, errors))
    assert any("rounded to zero (2 of 240)" in note for note in series.notes)


def test_a_zero_among_precise_errors_is_no_rounding():
    with pytest.raises(InputError, match="row 51.*the error is 0"):
        monthly(a=A, a_err=np.where(np.arange(N) == 50, 0, 0.523))


def test_a_fit_that_fails_or_succeeds_names_the_derived_column(monkeypatch):
    frame = pd.DataFrame({"a": A, "b": B, "total": A + B}, MONTHS).round(3)
    assert "'total' is nearly collinear" in " ".join(str(fit(frame, 1, method="euler").summary()).split())

    def fail(*arguments):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(fitting, "estimate_exact", fail)
    with pytest.raises(InputError, match="failed numerically.*'total' is nearly collinear.*--ignore"):
        fit(frame, 1)

"""The paper's claims and the errata, on the author's series."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from levycarma import InputError
from levycarma.base.errors import LevycarmaError
from levycarma.estimation import euler
from levycarma.estimation.fitting import fit_euler
from levycarma.estimation.shocks import cross_correlations, fit_noise, gaussian_loglike
from levycarma.estimation.volatility import fit_segmented
from levycarma.study import conventions
from levycarma.study.published import Published, last_digit
from levycarma.study.reproduction import CURVE_ALLOWANCE, Row, check_errata, compare, curve_gaps, smallest_c_delta_gap
from levycarma.study.second_opinion import second_opinion

DAYS = np.arange(365.0)


@pytest.fixture(scope="module")
def residuals(paper_model, paper_series):
    return paper_model.var.residuals(paper_series.values - paper_model.seasonality(paper_series.times))


def test_dates_put_the_sudden_warmings_where_they_were(author_series):
    labels, wind = author_series.clock.labels(author_series.times), author_series.values[:, 1]
    for date in ("2009-01-24", "2013-01-06", "2018-02-12"):
        assert wind[labels.index(date) - 1] > 0 > wind[labels.index(date)]
    assert labels[-1] == "2019-08-31"


def test_every_printed_number_is_explained(paper_model, published):
    verdicts = Counter(row.verdict for row in compare(paper_model, published))
    assert verdicts == {"match": 124, "erratum": 21, "unidentified": 36}


def test_a_wrong_fit_gives_mismatches(paper_model, paper_series, published):
    late = fit_euler(replace(paper_series, times=paper_series.times + 1), 4, conventions.SEASONS, conventions.SEGMENTS)
    assert "3" in {row.table for row in compare(late, published) if row.verdict == "mismatch"}
    curve = paper_model.model.volatility
    swollen = replace(
        curve, coefficients=tuple(tuple(1.2 * piece for piece in pieces) for pieces in curve.coefficients)
    )
    bad = replace(
        paper_model, model=paper_model.model.with_process(volatility=swollen, ar=0.9 * paper_model.model.process.ar)
    )
    assert {"5", "6", "8"} <= {row.table for row in compare(bad, published) if row.verdict == "mismatch"}


@pytest.mark.parametrize(
    ("computed", "as_printed", "verdict"),
    [(1.509, 9, "match"), (2, 1.495, "erratum"), (2, 1.52, "mismatch"), (1.52, None, "mismatch")],
)
def test_an_erratum_must_reproduce_the_printed_number(computed, as_printed, verdict):
    assert Row("8", "x", "1.50", computed, as_printed=as_printed).verdict == verdict


def test_last_digit():
    assert [last_digit(text) for text in ("226.15", "-0.000072", "13.000", "1.255e-16")] == pytest.approx(
        [1e-2, 1e-6, 1e-3, 1e-19]
    )


def test_the_corrected_model_is_stationary(paper_model):
    upper = [z for z in paper_model.mcarma.eigenvalues if z.imag >= 0]
    np.testing.assert_allclose(
        upper, [-0.0588 + 0.0349j, -0.3208, -0.716 + 0.3765j, -0.8201, -1.0244 + 0.4075j], atol=1e-4
    )
    assert paper_model.criteria.best == {"AIC": 19, "BIC": 10}


def test_variance_curves(paper_model, paper_series, published, residuals):
    assert curve_gaps(paper_model, published).max() < 0.07
    assert paper_model.volatility.variance([364, 0])[:, 0] == pytest.approx([1.48, 0.90], abs=0.005)
    for cutoff in (1e-20, 1e-3):
        with pytest.raises(InputError, match="negative"):
            fit_segmented(paper_series.times, residuals, replace(conventions.SEGMENTS, cutoff=cutoff))


def test_the_published_curves_count_days_from_one(paper_model, published):
    ratio = paper_model.volatility.variance(DAYS[:100]) / published.volatility.variance(DAYS[:100] + 1)
    assert np.abs(ratio - 1).max() < 0.005


def test_the_allowance_is_what_its_comment_says(paper_model, paper_series, published, residuals):
    moved = fit_noise(residuals / published.volatility(paper_series.times)).covariance - paper_model.noise.covariance
    assert np.abs(np.diag(moved)) == pytest.approx(CURVE_ALLOWANCE, abs=0.001)
    assert np.diag(paper_model.noise.covariance_errors).min() > 2 * CURVE_ALLOWANCE


def test_log_fourier_beats_the_published_curves(paper_series, published, residuals):
    fitted, scaled = euler.scale(replace(paper_series, values=residuals), conventions.SEASONS)
    scores = [
        [gaussian_loglike(residuals[:, [k]], curve(paper_series.times)[:, [k]], np.eye(1)) for k in (0, 1)]
        for curve in (fitted, published.volatility)
    ]
    np.testing.assert_allclose(scores, [[-3309.4, -16343.9], [-3326.8, -16351.0]], atol=0.06)
    assert cross_correlations(scaled.values**2, 1)[1].diagonal() == pytest.approx(0.22, abs=0.02)


def test_errata_hold_on_the_printed_tables(published):
    checks = check_errata(published)
    assert {check.erratum for check in checks} == {1, 2, 3, 4, 6}
    assert [check.claim for check in checks if not check.holds] == []


def test_errata_checks_fail_on_a_corrected_table(published, tmp_path):
    import yaml

    fixed = published.printed | {"mcar": ["2.47 -0.00083 0.10 2.27", *published.printed["mcar"][1:]]}
    (tmp_path / "fixed.yaml").write_text(yaml.safe_dump(fixed))
    assert {1, 2} <= {check.erratum for check in check_errata(Published(tmp_path / "fixed.yaml")) if not check.holds}


def test_c_delta_gap(published):
    beta = np.array([[1, 0.2], [-0.1, 0.9]])
    assert smallest_c_delta_gap(beta @ beta.T, np.abs(beta).sum(axis=1)) < 1e-4
    assert smallest_c_delta_gap(published.covariance, np.array([1.70, 1.77])) == pytest.approx(0.025, abs=0.001)


def test_statsmodels_agrees_with_the_fit_and_with_no_other(paper_model, paper_series):
    rows = second_opinion(paper_model, paper_series)
    assert [row["numbers"] for row in rows] == [44, 18, 18, 4, 20, 20, 2, 1]
    assert max(row["relative_difference"] for row in rows) < 1e-10
    found = paper_model.euler
    for wrong in ({"ar": found.var.ar * 1.000001}, {"ar_errors": found.var.ar_errors * 1.001}):
        with pytest.raises(LevycarmaError, match="statsmodels disagrees"):
            second_opinion(
                replace(paper_model, diagnostics=replace(found, var=replace(found.var, **wrong))), paper_series
            )

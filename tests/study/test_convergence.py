import numpy as np
import pytest

from levycarma import SmallJumpApproximation
from levycarma.study.convergence.discretisation import Subjects, in_distribution, kolmogorov_distances
from levycarma.study.convergence.estimators import EXPERIMENTS, run_batch
from levycarma.study.convergence.joint import cheapest, fit_surface
from levycarma.study.convergence.rates import TOLERANCE, ErrorCurve, pooled

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def subjects(published):
    return Subjects.of(published)


@pytest.fixture(scope="module")
def curves(subjects):
    batches = [
        curve
        for name in EXPERIMENTS
        if name != "coverage"
        for curve in run_batch(name, subjects, seed=3, batch=0, rounds=2)
    ]
    return pooled(in_distribution(subjects.law) + batches)


def test_measured_orders_are_the_theoretical_ones(curves):
    rates = [curve.rate() for curve in curves.values() if curve.summary != "surface"]
    assert len(rates) >= 16
    assert [rate for rate in rates if abs(rate["measured"] - rate["expected"]) > TOLERANCE] == []
    assert curves["estimator_exact_data_a1_ratio"].y[-1] == pytest.approx(2 / 3, abs=0.04)


def test_the_likelihood_has_no_such_bias(curves):
    assert curves["likelihood_exact_data_a1_ratio"].y == pytest.approx(1, abs=0.05)


def test_replacing_is_root_two_worse_pathwise(curves):
    assert np.mean(curves["lemma2_brownian"].y / curves["lemma2_dropped"].y) == pytest.approx(np.sqrt(2), abs=0.07)


def test_the_surface_has_the_form_of_the_bound(curves, subjects):
    surface = fit_surface(curves["joint_surface"], subjects.law)
    assert np.median(np.abs(surface.fitted / surface.error - 1)) < 0.07
    for row in cheapest(surface, subjects.law):
        assert row["error"] <= row["target"]
        assert 0.5 < row["cost"] / row["best_cost"] < 2


def test_fourier_distances_match_a_sample(subjects, rng):
    grid = np.linspace(-4, 4, 200)
    for brownian, expected in zip((True, False), kolmogorov_distances(subjects.law, 0.7)):
        x = np.sort(SmallJumpApproximation(subjects.law, 0.7, brownian).increments(rng, 1.0, 1_000_000))
        measured = np.abs(np.searchsorted(x, grid) / len(x) - subjects.law.cdf(grid)).max()
        # Dropping leaves an atom, where no jump comes, which the inversion smooths over.
        assert measured == pytest.approx(expected, abs=0.0015) if brownian else measured > 0.9 * expected
    x = np.sort(SmallJumpApproximation(subjects.law, 0.1, False).increments(rng, 1.0, 400_000))
    measured = np.abs(np.searchsorted(x, grid) / len(x) - subjects.law.cdf(grid)).max()
    assert measured == pytest.approx(kolmogorov_distances(subjects.law, 0.1)[1], abs=0.002)


def test_intervals_cover_the_true_slope(rng):
    x = 2.0 ** np.arange(5)
    rates = [ErrorCurve("", "", 0.5, x, x * rng.standard_normal((200, 5)) ** 2).rate() for _ in range(60)]
    assert 52 <= sum(rate["low"] < 0.5 < rate["high"] for rate in rates) <= 60
    assert np.mean([rate["high"] - rate["low"] for rate in rates]) == pytest.approx(
        3.92 * np.std([r["measured"] for r in rates]), rel=0.3
    )


def test_batches_are_independent_and_repeatable(subjects):
    first, again, other = (run_batch("small_jumps", subjects, 1, batch, 1)[0].samples for batch in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first[:, -1], other[:, -1])[0, 1]) < 0.3

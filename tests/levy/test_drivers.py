import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from levycarma import NIG, Brownian, CompoundPoisson, NIGMeasure, Normal, SmallJumpApproximation
from levycarma.levy.drivers import NIGDriver

LAW = NIG(1.72, 0.23, 1.70, -0.1)
SKEWED = NIG(1.0, 0.9, 0.5, 0.0)


def test_the_measure_against_mpmath():
    def density(z):
        return 1.70 * 1.72 / mp.pi * 2 * mp.cosh(0.23 * z) * mp.besselk(1, 1.72 * z) / z

    measure = NIGMeasure(LAW)
    assert measure.jump_rate(0.1) == pytest.approx(float(mp.quad(density, [0.1, 1, 5, 40])), rel=1e-10)
    assert measure.small_jump_variance(0.1) == pytest.approx(
        float(mp.quad(lambda z: z * z * density(z), [0, 0.1])), rel=1e-10
    )
    assert measure.small_jump_variance(1e-4) == pytest.approx(2 * 1.70 * 1e-4 / np.pi, rel=1e-6)
    assert NIGMeasure(SKEWED).integral(np.square) == pytest.approx(SKEWED.variance, rel=1e-10)


def test_jumps_follow_the_measure(rng):
    measure = NIGMeasure(SKEWED)
    _, sizes = measure.jumps(rng, 0.05, 1.0, 30_000)
    for low, high in ((0.05, 0.2), (0.2, 2), (2, np.inf)):
        for side in (1, -1):
            expected = 30_000 * measure.integral(lambda z, side=side: side * z > 0, low, high)
            assert abs(((side * sizes >= low) & (side * sizes < high)).sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize(
    "driver",
    [
        Brownian(2.0),
        NIGDriver(LAW),
        CompoundPoisson(3.0),
        CompoundPoisson(2.0, Normal(0.5, 0.2), compensated=False),
        CompoundPoisson(2.0, SKEWED),
        SmallJumpApproximation(LAW, 0.3),
        SmallJumpApproximation(LAW, 0.3, brownian=False),
        SmallJumpApproximation(SKEWED, 0.1, g=np.tanh),
    ],
)
def test_increments_have_the_stated_moments(driver, rng):
    x = driver.increments(rng, 0.4, 200_000)
    assert abs(x.mean() - 0.4 * driver.mean) < 4 * stats.sem(x)
    assert abs(x.var() - 0.4 * driver.variance) < 4 * stats.sem((x - x.mean()) ** 2)


def test_short_nig_steps_add_up_to_the_law(rng):
    assert (
        stats.kstest(NIGDriver(LAW).increments(rng, 0.01, 500_000).reshape(-1, 100).sum(axis=1), LAW.cdf).pvalue > 0.01
    )


def test_the_brownian_substitute_is_close_in_law_and_dropping_is_not(rng):
    kept, dropped = (
        SmallJumpApproximation(LAW, 0.2, brownian).increments(rng, 1.0, 50_000) for brownian in (True, False)
    )
    assert stats.kstest(dropped, LAW.cdf).pvalue < 1e-10 < 0.01 < stats.kstest(kept, LAW.cdf).pvalue

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from levycarma import NIG, InputError
from levycarma.levy import nig_likelihood
from levycarma.levy.goodness import ks_test

CASE = NIG(1.72, 0.23, 1.70, -0.23)
LAWS = [CASE, NIG(5.0, -4.9, 0.3, 1.0), NIG(0.05, 0.01, 0.02, 0.0), NIG(300.0, 100.0, 40.0, -3.0)]


def exact_logpdf(law, x):
    a, b, d, m = map(mp.mpf, (law.alpha, law.beta, law.delta, law.mu))
    r = mp.hypot(d, x - m)
    return mp.log(a * d / mp.pi * mp.besselk(1, a * r) / r) + d * mp.sqrt(a * a - b * b) + b * (x - m)


def exact_tail(law, x, side):
    """From the normal mixture over an inverse Gaussian: no Bessel function, and nothing of the code's form."""
    a, b, d, m = map(mp.mpf, (law.alpha, law.beta, law.delta, law.mu))
    g = mp.sqrt(a * a - b * b)

    def integrand(log_v):
        v = mp.exp(log_v)
        return (
            d
            / mp.sqrt(2 * mp.pi * v)
            * mp.exp(-((d - g * v) ** 2) / (2 * v))
            * mp.ncdf(-side * (x - m - b * v) / mp.sqrt(v))
        )

    r = mp.hypot(d, x - m)
    centre, width = mp.log(r / a), min(1 / mp.sqrt(a * r), 1)
    peak = integrand(centre)
    return peak * mp.quad(
        lambda u: integrand(u) / peak, centre + width * np.arange(-24, 25, 3), method="gauss-legendre"
    )


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("probability", [0.3, 1e-3, 1e-20, 1e-250])
def test_both_tails_agree_with_mpmath(law, probability):
    left, right = float(law.ppf(probability)), float(law.isf(probability))
    with mp.workdps(25):
        assert law.cdf(left) == pytest.approx(float(exact_tail(law, left, -1)), rel=1e-9, abs=0)
        assert law.sf(right) == pytest.approx(float(exact_tail(law, right, 1)), rel=1e-9, abs=0)
    assert [law.cdf(left), law.sf(right)] == pytest.approx([probability] * 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("law", LAWS)
def test_logpdf_is_right_far_out(law):
    for x in (-1e12, -1000, 0.1, 50, 1000, 1e12):
        with mp.workdps(30):
            assert law.logpdf(x) == pytest.approx(float(exact_logpdf(law, x)), rel=1e-11)


def test_edges_and_shapes():
    assert CASE.cdf(50) == pytest.approx(1, abs=1e-15)
    np.testing.assert_array_equal(CASE.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    np.testing.assert_array_equal(CASE.ppf([0, 1, 2, np.nan]), [-np.inf, np.inf, np.nan, np.nan])
    assert CASE.logpdf(np.inf) == -np.inf
    assert CASE.sf(np.zeros((2, 3))).shape == CASE.ppf(np.full((2, 3), 0.7)).shape == (2, 3)


def test_scipy_parameters_and_moments():
    peer = stats.norminvgauss(*CASE.to_scipy())
    x = np.linspace(-4, 4, 9)
    np.testing.assert_allclose(CASE.pdf(x), peer.pdf(x))
    np.testing.assert_allclose([CASE.mean, CASE.variance, CASE.skewness, CASE.excess_kurtosis], peer.stats("mvsk"))
    np.testing.assert_allclose(NIG.from_scipy(*CASE.to_scipy()).pdf(x), CASE.pdf(x))
    np.testing.assert_allclose(stats.norminvgauss(*LAWS[1].standardised().to_scipy()).stats(), [0, 1], atol=1e-12)


@pytest.mark.parametrize("law", [*LAWS, CASE.over(1e-9)])
def test_samples_follow_the_law(law):
    x = law.sample(20_000, seed=1)
    ours, theirs = ks_test(x, law), stats.kstest(x, law.cdf)
    assert ours.pvalue > 0.01
    assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_scores_are_the_derivatives(rng):
    x, point = rng.standard_normal(5) * 3, np.array([0.1, -0.2, 0.7, 0.4])
    value, slope, scores = nig_likelihood.log_density(x, point)
    np.testing.assert_allclose(value, NIG(*nig_likelihood.natural_parameters(point)).logpdf(x))
    moved = [nig_likelihood.log_density(x, point + step)[0] for step in 1e-7 * np.eye(4)]
    np.testing.assert_allclose(scores, (moved - value) / 1e-7, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(slope, (nig_likelihood.log_density(x + 1e-7, point)[0] - value) / 1e-7, rtol=1e-4)


def test_fit_is_no_worse_than_scipy_and_ignores_units():
    x = CASE.sample(2000, seed=3)
    fit = NIG.fit(x)
    assert fit.loglike >= stats.norminvgauss.logpdf(x, *stats.norminvgauss.fit(x)).sum() - 1e-8
    assert NIG.fit(1e6 * x + 3e8).to_scipy()[:2] == pytest.approx(fit.to_scipy()[:2], rel=1e-4)


def test_standard_errors_match_the_spread_of_estimates():
    truth = NIG(1.0, 0.3, 0.8, 0.1)
    fits = [NIG.fit(truth.sample(3000, seed)) for seed in range(60)]
    z = [(np.array([f.alpha, f.beta, f.delta, f.mu]) - [1.0, 0.3, 0.8, 0.1]) / f.standard_errors for f in fits]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(z), axis=0)), 1, atol=0.25)
    assert {fit.status for fit in fits} == {"regular"}


def test_degenerate_fits_are_flagged(rng):
    normal, one_sided = NIG.fit(rng.standard_normal(3000)), NIG.fit(rng.exponential(size=3000))
    assert (normal.status, one_sided.status) == ("Gaussian limit", "boundary")
    assert np.isnan(normal.standard_errors).all()
    assert normal.cdf(1.0) == pytest.approx(stats.norm.cdf(1.0), abs=0.02)


@pytest.mark.parametrize(
    "call",
    [
        lambda: NIG(1, 1, 1, 0),
        lambda: NIG(1, 0, 0, 0),
        lambda: NIG.fit(np.ones(50)),
        lambda: NIG.fit([1, 2]),
        lambda: NIG.fit(np.eye(9)),
    ],
)
def test_bad_input(call):
    with pytest.raises(InputError):
        call()

"""Steps of a fit whose errors a recovery test would forgive, each against its textbook formula or an invariance."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import kurtosis, multivariate_normal

import levycarma
from levycarma.estimation.mean.shrinkage import evidence

pytestmark = pytest.mark.filterwarnings("ignore::levycarma.LevycarmaWarning")


def test_a_priors_evidence_is_the_ratio_of_two_normal_densities(rng):
    """With white noise, y is N(0, I + X S² X′) under the prior and N(0, I) without its terms."""
    design, sd = rng.standard_normal((30, 4)), np.array([2.0, 0.7, 0.3, 0.05])
    y = design @ (sd * rng.standard_normal(4)) + rng.standard_normal(30)

    def dense(sd):
        with_terms = multivariate_normal(cov=np.eye(30) + design * sd**2 @ design.T)
        return with_terms.logpdf(y) - multivariate_normal(cov=np.eye(30)).logpdf(y)

    columns = np.column_stack([design, y])
    value, slopes = evidence(columns.T @ columns, sd)
    assert value == pytest.approx(dense(sd), rel=1e-10)
    by_differences = [(dense(sd * push) - dense(sd / push)) / 2e-5 for push in np.exp(1e-5 * np.eye(4))]
    assert slopes == pytest.approx(by_differences, abs=1e-6)


def test_a_fit_does_not_depend_on_an_inputs_values_after_the_data(rng):
    """The input starts with the data, so its mean stands in for its past."""
    days = pd.date_range("2001-01-01", periods=400)
    rain = pd.Series(rng.exponential(2, 400), days, name="rain")
    soaked = lfilter([0.05], [1, -0.95], rain - 2)
    head = pd.Series(3 * soaked + lfilter([0.1], [1, -0.7], rng.standard_normal(400)), days, name="head")[:300]
    flood = rain + 50 * (days > head.index[-1])
    usual, flooded = (levycarma.fit(head, 1, period=0, inputs=given) for given in (rain, flood))
    assert flooded.seasonality.responses[0].usual == pytest.approx(rain[:300].mean())
    assert flooded.loglike == pytest.approx(usual.loglike, abs=1e-6)
    np.testing.assert_allclose(flooded.residuals, usual.residuals, atol=1e-6)


@pytest.mark.parametrize(
    ("select", "second_root", "p"), [("bic", 0.14, 1), ("bic", 0.19, 2), ("aic", 0.08, 1), ("aic", 0.11, 2)]
)
def test_auto_takes_a_further_coefficient_just_if_it_gains_the_criterions_price(select, second_root, p):
    """Each gain is so near the price that half of it, or twice it, would turn the choice."""
    n, held = 600, {"q": 0, "trend": False, "integrated": False, "measurement_noise": False, "clustering": False}
    y = lfilter([1], np.poly([0.7, second_root]), np.random.RandomState(1).standard_normal(n))
    first, second = (levycarma.fit(y, order, **held) for order in (1, 2))
    prices_gained = (second.loglike - first.loglike) / {"aic": 1, "bic": np.log(n) / 2}[select]
    assert (1.2 < prices_gained < 1.8) if p == 2 else (0.6 < prices_gained < 0.9)
    assert levycarma.fit(y, "auto", select=select, **held).mcarma.p == p


@pytest.mark.parametrize("tails", ["normal", "heavy"])
def test_the_error_of_the_shocks_size_follows_their_kurtosis(tails, rng):
    """The log of the s.d. of n independent shocks has variance (κ − 1)/4n, which the likelihood puts at 2/4n."""
    n = 3000
    shocks = rng.standard_normal(n) * (np.sqrt(rng.gamma(0.5, size=n)) if tails == "heavy" else 1)
    model = levycarma.fit(lfilter([1], [1, -0.7], shocks), 1)
    rates, sizes = np.array([[one.mcarma.ar.item(), one.mcarma.ma.item()] for one in model.draws(400, seed=1)]).T
    log_sd_of_a_step = np.log(sizes**2 * -np.expm1(-2 * rates) / (2 * rates)) / 2
    assert log_sd_of_a_step.std() == pytest.approx(np.sqrt((kurtosis(shocks, fisher=False) - 1) / (4 * n)), rel=0.2)

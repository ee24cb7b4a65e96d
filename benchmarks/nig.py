"""The NIG cdf and fit against SciPy's, on 14,600 points."""

from scipy.stats import norminvgauss
from timing import compare

from levycarma import NIG

PARAMETERS = (1.72, 0.23, 1.70, -0.23)
x = NIG(*PARAMETERS).sample(14_600, seed=1)
theirs = NIG(*PARAMETERS).to_scipy()
compare("cdf", lambda: NIG(*PARAMETERS).cdf(x), lambda: norminvgauss.cdf(x, *theirs), 200)
compare("fit", lambda: NIG.fit(x), lambda: norminvgauss.fit(x), 5)
gain = NIG.fit(x).loglike - norminvgauss.logpdf(x, *norminvgauss.fit(x)).sum()
print(f"log-likelihood above SciPy's: {gain:.2g}")

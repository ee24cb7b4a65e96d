from itertools import combinations, permutations

import numpy as np
import pytest
from core.fits import Fit
from core.matrix import KEYWORDS, MATRIX, allowed, cases, completed, name
from core.tables import generate

import levycarma

PAIRS = [completed(pair) for pair in combinations(KEYWORDS, 2)]


def test_every_allowed_pair_is_in_some_case():
    assert all(case <= set(KEYWORDS) and case == completed(case) and allowed(case) for case in MATRIX)
    assert [name(pair) for pair in PAIRS if allowed(pair) and not any(pair <= case for case in MATRIX)] == []


def test_every_option_is_in_some_case_without_each_other():
    separable = [(one, other) for one, other in permutations(KEYWORDS, 2) if other not in completed([one])]
    assert [pair for pair in separable if not any(pair[0] in case and pair[1] not in case for case in MATRIX)] == []


@pytest.mark.parametrize("options", [pair for pair in PAIRS if not allowed(pair) and "prior" not in pair], ids=name)
def test_other_pairs_are_refused_with_the_remedy(options):
    with pytest.raises(levycarma.InputError, match="exact" if "euler" in options else "starts anywhere"):
        Fit.of(generate(options))


def test_weights_are_refused_by_the_exact_method():
    with pytest.raises(levycarma.InputError, match="euler"):
        Fit.of(generate(frozenset({"weighted"})))


@cases()
def test_the_model_has_the_options_that_were_asked_for(fit):
    model, gaps = fit.model, np.concatenate([np.diff(times) for times in fit.oracle.times])
    assert list(model.variables) == fit.table.variables
    assert (model.mcarma.p, model.mcarma.q) == (1 + fit.has("p2"), fit.has("ma"))
    assert model.window == (pytest.approx(gaps.min()) if fit.has("averaged") else None)
    assert (model.integrated, bool(model.transform), bool(model.panel)) == tuple(
        map(fit.has, ("integrated", "log", "subjects"))
    )
    assert (bool(model.seasonality.responses), bool(model.seasonality.cycles[0].prior)) == (
        fit.has("inputs"),
        fit.has("prior"),
    )
    assert bool(model.seasonality.wanders) == fit.has("wander")
    assert (bool(model.held), model.first_state is not None, model.shared_level) == tuple(
        map(fit.has, ("fixed", "first", "shared"))
    )
    assert list(model.outliers.kind) == ["reading"] * fit.has("robust")
    assert (model.extension is not None, model.varying is not None) == (
        fit.extended and fit.has("euler"),
        fit.extended and not fit.has("euler"),
    )


@cases()
def test_the_fitted_options_are_large_enough_to_matter(fit):
    """Otherwise the other tests would pass with one of them ignored."""
    oracle, dynamics, series = fit.oracle, fit.oracle.dynamics, fit.oracle.series[0]
    sigma, factors = (
        dynamics.sigma(series.times),
        oracle.factors(series, np.append(series.times, oracle.ahead(fit.leads(1))[0])),
    )
    assert ((sigma.max(axis=0) / sigma.min(axis=0)).min() > 1.5) == fit.has("season")
    assert (factors[-1].max() > 1.3) == fit.has("clustering")
    assert ((dynamics.noise / np.nanmedian(oracle.innovations(series)[1], axis=0) ** 2).min() > 0.1) == fit.has("noise")

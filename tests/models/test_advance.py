"""Paths that move side by side, against plain matrix algebra."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_model

from levycarma import NIG
from levycarma.levy.drivers import as_drivers
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.kernels import advance
from levycarma.models.core.process import Clustering

CLUSTERING = Clustering(np.array([[0.2, 0.05], [0.0, 0.1]]), np.array([0.1, 0.3]), np.zeros(2))


def one_step(rng, driver, jumps, normals, states, excesses):
    """Return the tables, each path's scales and its new state, and leave the new excesses in `excesses`."""
    model, sigma, paths = random_model(rng, 3, 1, 2), np.array([0.7, 1.6]), len(states)
    process = replace(Continuous.of(model.ar, model.ma, as_drivers(driver, 2)), clustering=CLUSTERING, parts=1)
    steps, (shares, decays) = process.discretise(np.ones(1), np.zeros((1, 0)), False, True), CLUSTERING.over(np.ones(1))
    scales, new, zeros = sigma * np.sqrt(1 + shares * excesses), states.copy(), np.zeros(paths, int)
    advance(
        *map(np.array, steps[:-1]), 0, np.zeros((1, 1), int), sigma[None, None], np.ones(1, int),
        CLUSTERING.reaction, CLUSTERING.constant, False, shares, decays, np.ones(1), jumps, normals, np.arange(paths),
        zeros, zeros, new, excesses, np.zeros((paths, 2)), np.empty((paths, 2, 2)),
    )  # fmt: skip
    return steps, scales, new


@pytest.mark.parametrize("paths", [1, 5, 70])
def test_each_path_follows_its_own_jumps_and_clustering(rng, paths):
    jumps, states = rng.standard_normal((paths, 1, 2)), rng.standard_normal((paths, 6))
    before = rng.random((paths, 2))
    steps, scales, new = one_step(rng, NIG(2, 0, 2, 0), jumps, np.zeros((paths, 6)), states, after := before.copy())
    pushes, (shares, decays) = jumps[:, 0] @ steps.mixing[0].T, CLUSTERING.over(np.ones(1))
    np.testing.assert_allclose(new, states @ steps.fs[0, 0].T + scales * pushes @ steps.weights[0, 0].T, atol=1e-12)
    surprises = (1 + shares * before) * (pushes**2 / (steps.mixing[0] ** 2).sum(axis=1) - 1)
    np.testing.assert_allclose(after, decays * before + surprises @ CLUSTERING.reaction.T, atol=1e-12)


def test_neighbours_that_share_pivots_each_get_their_own_covariance(rng):
    # The same neighbours take each unit normal in turn, which gives every column of their factors.
    excesses, normals = np.tile(np.exp(rng.uniform(-3, 7, (8, 2))), (6, 1)), np.repeat(np.eye(6), 8, axis=0)
    steps, scales, new = one_step(rng, None, np.zeros((48, 1, 2)), normals, np.zeros((48, 6)), excesses)
    for (a, b), factor in zip(scales, new.reshape(6, 8, 6).swapaxes(0, 1)):
        wanted = np.tensordot([a * a, a * b, b * b], steps.remainders[0, 0], 1)
        sd = np.sqrt([a * a, a * b, b * b] @ steps.totals[0, 0])
        np.testing.assert_allclose((factor.T @ factor - wanted) / np.outer(sd, sd), 0, atol=1e-10)

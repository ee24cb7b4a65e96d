"""Lemma 2 and Proposition 2: the error of replacing, or dropping, the jumps below ε."""

import numpy as np

from levycarma.levy.measure import NIGMeasure
from levycarma.levy.nig import NIG
from levycarma.study.convergence.rates import ErrorCurve, sup_squared_error
from levycarma.study.convergence.subjects import CoupledNoise, Subjects, jump_coefficient, jump_diffusion

EPSILONS = 0.16 / 2.0 ** np.arange(6)
_STEPS = 256
_LABELS = {
    "lemma2": "Lemma 2: small-jump integral",
    "proposition2": "Proposition 2: jump diffusion",
    "proposition2_mcar4": "Proposition 2: MCAR(4)",
}


def pathwise(subjects: Subjects, rng: np.random.Generator, paths: int) -> list[ErrorCurve]:
    """On [0, 1]."""
    h, process = 1 / _STEPS, jump_diffusion()
    noise = CoupledNoise(subjects.law, rng, h, (paths, _STEPS, 2))
    dw = np.sqrt(h) * rng.standard_normal((paths, _STEPS, 1))
    z, state = process.euler_path(dw, noise.reference[..., :1], h), subjects.mcar.euler_path(noise.reference, h)
    g = np.array([noise.small_jump_sd(epsilon) for epsilon in EPSILONS])
    curves = []
    for way, approximate in (("brownian", noise.replaced), ("dropped", noise.dropped)):
        errors = []
        for dl in map(approximate, EPSILONS):
            integral = np.cumsum(jump_coefficient(z[:, :-1, 0]) * (noise.reference - dl)[..., 0], axis=1)
            errors.append(
                [
                    (integral**2).max(axis=1),
                    sup_squared_error(process.euler_path(dw, dl[..., :1], h), z),
                    sup_squared_error(subjects.mcar.euler_path(dl, h), state),
                ]
            )
        for (name, label), samples in zip(_LABELS.items(), np.transpose(errors, (1, 2, 0))):
            curves.append(ErrorCurve(f"{name}_{way}", label, 1.0, g, samples))
    return curves


def kolmogorov_distances(law: NIG, epsilon: float) -> tuple[float, float]:
    """sup |F − F_ε| of L(1) with the small jumps replaced, and with them dropped.

    By Fourier inversion: the first is far below what any feasible sample could resolve.
    """
    step = 0.05
    u, x = np.arange(step / 2, 25, step), np.linspace(-5, 5, 401)
    z, weights = NIGMeasure(law).quadrature(0, epsilon)
    uz = np.outer(u, z)
    small = (-2 * np.sin(uz / 2) ** 2 + 1j * (np.sin(uz) - uz)) @ weights
    exponent = 1j * u * law.mu + law.delta * (law.gamma - np.sqrt(law.alpha**2 - (law.beta + 1j * u) ** 2))
    waves = np.exp(-1j * np.outer(x, u))

    def distance(variance: float) -> float:
        difference = np.exp(exponent) * np.expm1(-small - variance * u**2 / 2)
        return float(np.abs((waves @ (difference / u)).imag).max() * step / np.pi)

    return distance(z**2 @ weights), distance(0.0)


def in_distribution(law: NIG) -> list[ErrorCurve]:
    """Dropping loses variance G². Replacing errs first in cumulants of order ε³, which is G⁶."""
    g = np.sqrt([NIGMeasure(law).small_jump_variance(epsilon) for epsilon in EPSILONS])
    replaced, dropped = np.array([kolmogorov_distances(law, epsilon) for epsilon in EPSILONS]).T
    label = "In distribution: law of L(1)"
    return [
        ErrorCurve("distribution_brownian", label, 6.0, g, replaced[None] ** 2),
        ErrorCurve("distribution_dropped", label, 2.0, g, dropped[None] ** 2),
    ]

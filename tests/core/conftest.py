import warnings
from functools import cache
from pathlib import Path

import pytest
from core.fits import Fit
from core.matrix import MATRIX
from core.tables import generate

from levycarma import LevycarmaWarning


@cache
def _fit(options):
    return Fit.of(generate(options))


@pytest.fixture
def fit(request):
    """One case of the matrix, fitted once in each process. Short series rightly earn cautions, which are not tested."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LevycarmaWarning)
        yield _fit(request.param)


def pytest_collection_modifyitems(items):
    """Keeps each case's tests together: xdist hands out runs of neighbours, so few cases are then fitted twice."""
    here = Path(__file__).parent
    places = [i for i, item in enumerate(items) if item.path.parent == here and "fit" in item.fixturenames]
    ordered = sorted((items[i] for i in places), key=lambda item: list(MATRIX).index(item.callspec.params["fit"]))
    for i, item in zip(places, ordered):
        items[i] = item

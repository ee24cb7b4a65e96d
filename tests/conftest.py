import os

# Tests run in two processes; BLAS threads on top of that only fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from levycarma.estimation.fitting import fit_euler
from levycarma.study import conventions
from levycarma.study.published import Published


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(scope="session")
def real_data():
    """Gives the path of a real file or folder, or skips."""

    def find(name):
        if not (folder := os.environ.get("LEVYCARMA_TEST_DATA")):
            pytest.skip("LEVYCARMA_TEST_DATA does not name the folder of real data")
        if not (path := Path(folder, name).resolve()).exists():
            pytest.skip(f"{name} is not in LEVYCARMA_TEST_DATA")
        return path

    return find


@pytest.fixture(scope="session")
def published():
    return Published(ROOT / "config/published.yaml")


@pytest.fixture(scope="session")
def author_series(real_data):
    return conventions.read_author_series([real_data(f"paper/{name}") for name in conventions.CHECKSUMS])


@pytest.fixture(scope="session")
def paper_series(author_series):
    return author_series.between(None, conventions.END)


@pytest.fixture(scope="session")
def paper_model(paper_series):
    return fit_euler(paper_series, conventions.ORDER, conventions.SEASONS, conventions.SEGMENTS)

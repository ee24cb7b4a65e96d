import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import levycarma
from levycarma import MCARMA, InputError
from levycarma.cli.main import main

QUICK = {"refits": 2, "origins": 100, "leads": 4}


def series(n=1000):
    return MCARMA([0.3]).simulate(n, seed=2)[0, :, 0]


@pytest.mark.slow
def test_a_right_model_is_trusted_at_irregular_times(rng, tmp_path):
    rows = np.sort(rng.choice(3000, 1000, replace=False))
    pd.DataFrame({"mjd": 55000 + rows + 0.01 * rng.random(1000), "x": series(3000)[rows]}).to_csv(
        tmp_path / "x.csv", index=False
    )
    arguments = f"verify {tmp_path}/x.csv -p 1 -n 4 --refits 2 --origins 100 --out {tmp_path}/out".split()
    assert "The intervals can be trusted" in CliRunner().invoke(main, arguments, catch_exceptions=False).output
    crps = pd.read_csv(tmp_path / "out/scores.csv").query("metric == 'crps' and lead == 1").set_index("model").value
    assert crps["model"] < min(crps["climatology"], crps["persistence"])
    assert "can be trusted" in (tmp_path / "out/report.html").read_text()


def test_a_wrong_model_is_not_trusted_and_nothing_sees_the_future():
    y = series()
    calm, wild = (
        levycarma.verify(values, 1, method="euler", **QUICK)
        for values in (y, y * np.where(np.arange(1000) > 560, 4, 1))
    )
    assert "cannot be trusted" in wild.verdict and "cannot" not in calm.verdict
    np.testing.assert_array_equal(calm.bands[:, calm.trial.origins <= 560], wild.bands[:, wild.trial.origins <= 560])


def test_a_short_backtest_does_not_claim_to_know():
    assert "too short to tell" in levycarma.verify(series(50), 1, refits=1).verdict
    with pytest.raises(InputError, match="A backtest needs"):
        levycarma.verify(series(35), 1)

"""`levycarma.verify`."""

from collections.abc import Callable
from typing import Any

from levycarma.api.fitting import fit_with, read_with
from levycarma.base.options import pick
from levycarma.stages.backtest import Backtest, Plan, backtest
from levycarma.stages.options import FIT_OPTIONS, noting_given
from levycarma.stages.seasons import Seasons


def verify_with(data: Any, options: dict[str, Any], announce: Callable[[str], None] = lambda text: None) -> Backtest:
    plan = Plan(*(options[name] for name in ("leads", "split", "refits", "origins", "window", "seed")))
    return backtest(
        read_with(data, options), lambda past: fit_with(past, options).complete, pick(Seasons, options), plan, announce
    )


@noting_given
def verify(
    data: Any,
    p: int | str = 2,
    q: int = 0,
    *,
    leads: int | None = None,
    split: str | None = None,
    refits: int = 8,
    origins: int = 200,
    window: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Backtest:
    """Test a model's forecasts on the later part of the data, with fits that use only the past.

    Forecasts start from rolling origins, and are scored beside two baselines, climatology and persistence.

    Parameters
    ----------
    data : data frame, array, path or list of paths
        The observations, as `fit` takes them.
    p, q : int, default 2 and 0
        The orders, as in `fit`. With p="auto", each fit chooses its own model.
    leads : int, optional
        The longest lead, in rows. The default is 30, or fewer for a short series.
    split : str, optional
        The first date to forecast. The default is half way through the data, or the end of the first `window`.
    refits : int, default 8
        How many times the model is fitted as the origin moves on.
    origins : int, default 200
        The largest number of origins to forecast from; at least 10.
    window : int, optional
        Fit to only this many of the latest rows. By default, all earlier rows are used.
    seed : int, default 0
        The seed of the forecasts' random numbers.
    **options
        Any other keyword of `fit`.

    Returns
    -------
    Backtest
        The `verdict` on the intervals, the `skill` against the baselines, and all the `scores`.

    Examples
    --------
    >>> import levycarma
    >>> import pandas as pd
    >>> simulated = levycarma.MCARMA([0.2]).simulate(300, seed=1)[0]
    >>> check = levycarma.verify(simulated, p=1, leads=3, refits=1, origins=50)
    >>> scores = pd.DataFrame(check.scores).query("metric == 'crps' and lead == 1").set_index("model").value
    >>> bool(scores["model"] < scores["climatology"])
    True
    """
    if unknown := options.keys() - FIT_OPTIONS.keys() - {"times"}:
        raise TypeError(f"verify() got an unexpected keyword argument {unknown.pop()!r}")
    plan = {"leads": leads, "split": split, "refits": refits, "origins": origins, "window": window, "seed": seed}
    return verify_with(data, {"p": p, "q": q, **plan, **options})

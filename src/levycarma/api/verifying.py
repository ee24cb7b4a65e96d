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
    """Forecast the later part of `data` from up to `origins` rolling origins, with models fitted to the past alone.

    `leads` is the longest lead in rows, and `split` the first date to forecast, by default half way. The model is
    fitted `refits` times, to all earlier rows or to the last `window` of them. Further keywords are those of `fit`.
    The result has `scores`, and a one-line `verdict` on the intervals.
    """
    if unknown := options.keys() - FIT_OPTIONS.keys() - {"times"}:
        raise TypeError(f"verify() got an unexpected keyword argument {unknown.pop()!r}")
    plan = {"leads": leads, "split": split, "refits": refits, "origins": origins, "window": window, "seed": seed}
    return verify_with(data, {"p": p, "q": q, **plan, **options})

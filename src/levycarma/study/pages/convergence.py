"""This module puts the findings of the convergence experiments in words."""

from pathlib import Path

import numpy as np

from levycarma.reports.page import read_records
from levycarma.study.convergence.rates import TOLERANCE


def findings(folder: Path) -> list[str]:
    """Return the findings, from the tables in the experiments' folder."""
    rows = read_records(folder / "rates.csv")
    rate = {row["experiment"]: row["measured"] for row in rows}
    outside = [row["experiment"] for row in rows if abs(row["measured"] - row["expected"]) > TOLERANCE]
    replaced, dropped = (
        np.array([point["y"] for point in read_records(folder / "points.csv", experiment=f"lemma2_{way}")])
        for way in ("brownian", "dropped")
    )
    misfit = max(abs(row["fitted"] / row["error"] - 1) for row in read_records(folder / "surface.csv"))
    exceptions = f" Outside it: {', '.join(outside)}; compare their intervals, or run the full size." if outside else ""
    return [
        f"**{len(rows) - len(outside)} of {len(rows)} measured rates lie within {TOLERANCE} of theory.**{exceptions}",
        (
            f"**Small jumps.** Replacing them by Brownian motion has {np.mean(replaced / dropped):.2f} times the"
            " pathwise error of dropping them, where theory gives $\\sqrt{2}$. In distribution its error falls with"
            f" slope {rate['distribution_brownian']:.2f} against {rate['distribution_dropped']:.2f}."
        ),
        (
            f"**The Euler scheme** has order {rate['euler_mcar4']:.2f} on the case study's MCAR(4) and"
            f" {rate['euler_jump_diffusion']:.2f} with state-dependent noise. The paper's bound gives one half for"
            " both."
        ),
        f"**The form of the joint bound** fits the measured errors to within {misfit:.0%}.",
        (
            f"**The VAR and the map** recover {rate['estimator_exact_data_a1_ratio']:.0%} of the true $A_1$ from a"
            f" finely sampled CAR(2), and the likelihood {rate['likelihood_exact_data_a1_ratio']:.0%}."
        ),
    ]

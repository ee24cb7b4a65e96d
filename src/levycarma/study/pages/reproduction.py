"""This module writes the sections of a report that compare with the paper, or with a simulation's truth."""

from collections import Counter
from pathlib import Path

import numpy as np

from levycarma.reports.page import bullets, prose, read_records
from levycarma.reports.table import Table

VERDICTS = ("match", "erratum", "unidentified", "mismatch")
_ERRATA = r"""
## Errata

These concern the text of the preprint. Theorem 1, its main result, is right as printed, and every
estimate on this page uses the corrected forms.

1. The case study applies the weights $k(i)$ in reverse order. It has $A_1 = -\phi_1 - I$ where the theorem gives
   $A_1 = 4I - \phi_1$, which lowers the diagonals of $A_1$ to $A_3$ in Table 8.
2. Table 9 takes the eigenvalues of a matrix with $+A_j$ in its last block row, where the definition has $-A_j$. With
   both slips undone the model is stationary, and needs no perturbation.
3. One coefficient in Table 4 is printed without its minus sign.
4. The $a$ and $b$ of Table 7 are SciPy's parameters, $\alpha\delta$ and $\beta\delta$, not those that the text defines.
5. Tables 5 and 6 describe the variance, not the volatility, and the curves jump at New Year.
6. The equations for $\beta$ have no exact solution; the printed one is a root of their squared form.
"""


def reproduction_finding(folder: Path) -> str:
    """Say whether the case study is reproduced, with a count of each verdict."""
    counts = Counter(row["verdict"] for row in read_records(folder / "reproduction.csv"))
    outcome = "is not fully reproduced" if counts["mismatch"] else "is reproduced"
    return (
        f"**The paper's case study {outcome}.** Of its {counts.total()} printed numbers, "
        "{match} match, {erratum} come out only when a slip in the paper is repeated, {unidentified} are variance"
        " coefficients that the data cannot determine, and {mismatch} are unexplained."
    ).format_map(counts)


def reproduction(folder: Path) -> str:
    """Return the section that gives a verdict on each of the paper's numbers."""
    rows = read_records(folder / "reproduction-details.csv")
    counts = Counter((row["table"], row["verdict"]) for row in rows)
    summary = [
        [table, *(counts[table, verdict] for verdict in VERDICTS)]
        for table in dict.fromkeys(row["table"] for row in rows)
    ]
    gap = max(row["curve_gap"] or 0 for row in rows)
    rules = [
        (
            "**match**: within one unit in the last printed digit, plus a small allowance for what depends on the"
            " variance curve."
        ),
        "**erratum**: the right value differs, and repeating the slip gives the printed one.",
        (
            "**unidentified**: many sets of coefficients give nearly one curve, so curves are compared. The largest"
            f" gap on any day is {gap:.1%}."
        ),
        "**mismatch**: none of these; a single one fails the run.",
    ]
    columns = ["table", "item", "published", "computed", "as_printed", "erratum"]
    slips = [{key: row[key] for key in columns} for row in rows if row["verdict"] == "erratum"]
    return (
        prose(
            "## Comparison with the paper\n\nEvery number in Tables 3 to 10 and $\\Sigma$ is computed again and given a"
            " verdict."
        )
        + bullets(rules)
        + Table("verdicts", "Verdicts by table.", ["table", *VERDICTS], summary).html()
        + Table.of_records("slips", "The numbers that an erratum explains.", slips).html(folded=True)
        + Table.of_records("all", "Every number, with its tolerance.", rows).html(folded=True)
    )


def errata(path: Path) -> str:
    """Return the section that lists the errata and their checks."""
    caption = "Checks of the errata from the printed tables alone. A claim holds if its value lies from low to high."
    return prose(_ERRATA) + Table.of_records("errata", caption, read_records(path)).html()


def recovery_finding(folder: Path) -> str:
    """Say how many estimates lie within two standard errors of the truth."""
    z = np.abs([row["z"] for row in read_records(folder / "recovery.csv") if row["z"] is not None])
    return (
        f"**{(z < 2).sum()} of {len(z)} estimates lie within two standard errors of the truth**, where about "
        f"{0.954 * len(z):.0f} are expected. The largest error is {z.max():.1f} standard errors."
    )


def recovery(folder: Path) -> str:
    """Return the section that sets the estimates against a simulation's truth."""
    rows = read_records(folder / "recovery.csv")
    groups = {row["group"]: np.array([r["z"] for r in rows if r["group"] == row["group"]], dtype=float) for row in rows}
    summary = [
        [group, len(z), int((abs(z) < 2).sum()), np.sqrt(np.mean(z**2)), abs(z).max()] for group, z in groups.items()
    ]
    columns = ["group", "estimates", "within 2 s.e.", "r.m.s. z", "largest |z|"]
    return (
        prose(
            "## Estimates against the truth\n\nThe data were generated from the paper's published model, spread over a"
            " grid with travelling waves, packed as a reanalysis is, and averaged again. $z$ is an estimate's error in"
            " standard errors. Errors within a group are correlated, and the true variance is not of the fitted form,"
            " so it is compared month by month."
        )
        + Table("groups", "Errors by group.", columns, summary, simulated=True).html()
        + Table.of_records("recovery", "Every estimate against its true value.", rows, simulated=True).html(folded=True)
    )


def second_opinion_section(folder: Path, simulated: bool) -> str:
    """Return the section on how closely statsmodels agrees."""
    found = read_records(folder / "second-opinion.csv")
    rows = [[row["quantity"], row["numbers"], f"{row['relative_difference']:.0e}"] for row in found]
    caption = "The largest difference from statsmodels, as a share of the largest number of its kind."
    return (
        prose(
            "## A second opinion\n\nstatsmodels fitted the seasonal mean and the VAR again from the daily series, with"
            " no code of ours. A relative difference above $10^{-8}$ would have failed the run."
        )
        + Table("second-opinion", caption, ["quantity", "numbers", "relative difference"], rows, simulated).html()
    )

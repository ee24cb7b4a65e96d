"""Check the figures in the docs against results/expected/; with --write, put them there.

A block between `<!-- name -->` and `<!-- end -->` is the output of the function of that name, unless that is None.
What is not kept there is read from a fresh run: the coverage, and the conclusions about the selected model.
"""

import re
import sys
from collections import Counter
from pathlib import Path

from levycarma.reports.cells import number
from levycarma.reports.page import read_records
from levycarma.study.convergence.rates import TOLERANCE
from levycarma.study.pages.reproduction import VERDICTS

EXPECTED, FRESH = Path("results/expected"), Path("results")
PAPER = EXPECTED / "paper"
BLOCK = re.compile(r"(<!-- (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
DECIMAL = re.compile(r"\d+\.\d+")


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(number(cell) for cell in line) + " |" for line in lines)


def headline():
    counts = Counter(row["verdict"] for row in read_records(PAPER / "reproduction.csv"))
    slowest = read_records(PAPER / "tables/table9.csv", matrix="A")[0]
    return (
        f"- **The case study reproduces.** Of {counts.total()} printed numbers, {counts['match']} match, "
        f"{counts['erratum']} follow from slips in the text,\n  {counts['unidentified']} are variance coefficients "
        f"that no data determine, and {counts['mismatch']} are unexplained.\n"
        "- **The model is stationary**, which the paper leaves open. With two slips undone, its slowest eigenvalues "
        f"are\n  {number(slowest['real'], 3)} ± {number(slowest['imaginary'], 3)}i a day."
    )


def verdicts():
    rows = read_records(PAPER / "reproduction.csv")
    counts = Counter((row["table"], row["verdict"]) for row in rows)
    tables = dict.fromkeys(row["table"] for row in rows)
    return table(["Table", *VERDICTS], [[name, *(counts[name, verdict] for verdict in VERDICTS)] for name in tables])


def curves():
    gaps = {row["table"]: row["curve_gap"] for row in read_records(PAPER / "reproduction-details.csv")}
    return f"The largest gap on any day is {gaps['5']:.1%} for temperature and {gaps['6']:.1%} for wind."


def rates():
    rows = read_records(EXPECTED / "convergence/rates.csv")
    outside = [row["experiment"] for row in rows if abs(row["measured"] - row["expected"]) > TOLERANCE]
    assert not outside, f"rates far from theory: {outside}"
    cells = [
        [f"`{r['experiment']}`", f"{r['expected']:.2f}", f"{r['measured']:.2f}", f"{r['low']:.2f} to {r['high']:.2f}"]
        for r in rows
    ]
    return table(["Experiment", "Theory", "Measured", "95% interval"], cells)


def coverage():
    """Rounding decides which maximum a few fits of the weak model find, so the docs give it a range."""
    if not (FRESH / "convergence/coverage.csv").exists() and "--write" in sys.argv:
        return None
    rows = read_records(FRESH / "convergence/coverage.csv")
    weak = [row for row in rows if "weak" in row["experiment"]]
    rows = [row for row in rows if row not in weak]
    assert weak and all(0.85 <= row["measured"] <= 0.97 for row in weak), weak
    assert all(0.92 <= row["measured"] <= 0.98 for row in rows), rows
    return table(
        ["Model and block", "Fits", "Coverage"],
        [[f"`{r['experiment']}`", r["fits"], f"{r['measured']:.2f}"] for r in rows],
    )


def everyday():
    """A short run, as in CI, is held to the bands in the mean over its cases, and leaves the table alone."""
    if not (FRESH / "convergence/everyday.csv").exists() and "--write" in sys.argv:
        return None
    rows = [row for row in read_records(FRESH / "convergence/everyday.csv") if row["nominal"] > 0.01]
    for nominal, low, high in ((0.9, 0.86, 0.94), (0.95, 0.92, 0.98)):
        shares = [row["coverage"] for row in rows if row["nominal"] == nominal]
        assert low <= sum(shares) / len(shares) <= high, (nominal, shares)
    if rows[0]["series"] < 500:
        return None
    kinds, cells = ("memory", "stationary s.d.", "A", "B", "trend"), []
    for case in dict.fromkeys(row["case"] for row in rows):
        found = {row["interval"]: f"{100 * row['coverage']:.1f}" for row in rows if row["case"] == case}
        short, long = (name for name in found if name.startswith("lead"))
        cells.append([f"`{case}`", found[short], f"{found[long]} ({long[5:]})", *(found.get(kind) for kind in kinds)])
    return table(["Case", "90% at lead 1", "Long lead", "95%: memory", "S.d.", "A", "B", "Trend"], cells)


def tails():
    """As in `everyday`, a short run is held to the band in the mean."""
    if not (FRESH / "convergence/everyday.csv").exists() and "--write" in sys.argv:
        return None
    rows = [row for row in read_records(FRESH / "convergence/everyday.csv") if row["nominal"] == 0.01]
    assert 0.005 <= sum(row["coverage"] for row in rows) / len(rows) <= 0.02, rows
    cells = [
        [f"`{case}`", *(f"{100 * row['coverage']:.2f}" for row in rows if row["case"] == case)]
        for case in dict.fromkeys(row["case"] for row in rows)
    ]
    return (
        table(["Case", "Lead 1: below", "Above", "Lead 30: below", "Above"], cells)
        if rows[0]["series"] >= 500
        else None
    )


def coupling():
    """The exact model's searches vary, so a fresh run is held to the conclusion."""
    fresh = read_records(FRESH / "paper/tables/causality.csv")
    assert len(fresh) == 12 and all(row["p"] < 0.05 for row in fresh), fresh
    cells = [
        [
            f"{row['effect']} after +1 in {row['cause']}",
            row["season"],
            f"{row['statistic']:.1f}",
            f"{row['peak']:.2f}",
            row["peak_day"],
        ]
        for row in read_records(PAPER / "tables/causality.csv")
    ]
    return table(["Response (m/s, K)", "Season", "χ², 4 df", "Largest", "On day"], cells)


def rivals():
    """Only the fits with one clear maximum; at higher orders, rounding can decide which is found."""
    rows = {row["model"]: row for row in read_records(PAPER / "tables/comparison.csv")}
    selected = next(
        row for row in read_records(FRESH / "paper/tables/comparison.csv") if "selected" in (row["remarks"] or "")
    )
    assert selected["BIC"] < rows["weighted VAR(4)"]["BIC"] - 100, "the selected model no longer beats the VAR"
    names = [
        "VAR(4), the paper's",
        "weighted VAR(4)",
        "weighted VARMA(3,1)",
        "Euler-mapped MCAR(4)",
        "exact MCAR(2)",
        "exact MCARMA(2,1)",
        "exact MCARMA(2,1), averages",
    ]
    cells = [
        [name, rows[name]["log-likelihood"], rows[name]["BIC"], f"{rows[name]['innovation s.d.']:.2f}"]
        for name in names
    ]
    return table(["Model", "Log-likelihood", "BIC", "Innovation s.d."], cells)


def lead():
    """The selected fit may be a neighbour on another machine, so its rows are held to the conclusion alone."""
    gains = {row["model or control"]: row["gain"] for row in read_records(PAPER / "tables/lead.csv")}
    controls = read_records(FRESH / "paper/tables/lead.csv")
    frozen = [row["gain"] for row in controls if "if its filter" in row["model or control"]]
    assert len(frozen) == 2 and max(frozen) < 30, "the lead no longer comes from the season"
    return table(
        ["Discrete model", "Gain (nats)"], [[name, f"{gain:.1f}"] for name, gain in gains.items() if "weighted" in name]
    )


def _scores():
    return {
        (r["model"], r["variable"], r["lead"], r["metric"]): r["value"]
        for r in read_records(PAPER / "forecast/scores.csv")
    }


def _chosen():
    return next(row["model"] for row in read_records(PAPER / "forecast/choice.csv") if row["chosen"])


def log_scores():
    scores, differences = _scores(), read_records(PAPER / "forecast/differences.csv")
    gains = {row["model"]: row for row in differences if (row["reference"], row["variable"]) == ("paper", "all")}
    assert gains["continuous"]["difference"] >= 0.175, gains["continuous"]
    cells = []
    for model in dict.fromkeys(key[0] for key in scores):
        digits = 2 if model in ("exact", "continuous") else 3  # their searches may end apart on two machines
        gain = (
            "{difference:.{n}f} ({low:.{n}f} to {high:.{n}f})".format(n=digits, **gains[model])
            if model in gains
            else ""
        )
        cells.append(
            [
                f"`{model}`" + " (chosen)" * (model == _chosen()),
                f"{scores[model, 'all', 1, 'log_score']:.{digits}f}",
                gain,
            ]
        )
    return table(["Model", "Log score", "Gain over `paper` (95% interval)"], cells)


def _coverages(model):
    scores, metrics = _scores(), ("coverage90", "coverage90_winter", "coverage90_summer")
    return [
        [name, lead, scores[model, name, lead, "rmse"], *(scores[model, name, lead, metric] for metric in metrics)]
        for name in ("temperature", "wind")
        for lead in (1, 10, 30)
    ]


def _coverage_table(rows):
    cells = [[name, lead, f"{rmse:.2f}", *(f"{share:.1%}" for share in shares)] for name, lead, rmse, *shares in rows]
    return table(["Variable", "Lead (days)", "RMSE (K, m/s)", "90% coverage", "Winter", "Summer"], cells)


def continuous_calibration():
    rows = _coverages("continuous")
    assert all(0.80 <= share <= 0.94 for row in rows for share in row[3:]), rows
    return _coverage_table(rows)


def swing():
    """Searches make these numbers vary, so a fresh run is held to the conclusion."""
    for folder in (FRESH / "paper", PAPER):
        (row,) = read_records(folder / "forecast/swing.csv", later="temperature", earlier="wind", lag=30)
        assert row["constant_high"] < row["observed"] and row["extended"] > row["constant"] + 0.1, row
    cells = [["The training data", f"{row['observed']:.2f}", ""]] + [
        [name, f"{row[key]:.2f}", f"{row[key + '_low']:.2f} to {row[key + '_high']:.2f}"]
        for name, key in (("Constant dynamics", "constant"), ("`continuous`", "extended"))
    ]
    return table(["Series", "Correlation", "Range of 20 simulations"], cells)


def warmings():
    cells = [
        [
            design,
            f"`{r['model']}`",
            r["within"],
            f"{r['skill']:.2f}",
            f"{r['low']:.2f} to {r['high']:.2f}",
            r["episodes"],
        ]
        for design, name in (("Strict split", "forecast/warmings.csv"), ("All winters", "warmings/skill.csv"))
        for r in read_records(PAPER / name)
        if r["model"] in ("paper", "combined")
    ]
    return table(["Design", "Model", "Within (days)", "Brier skill", "95% interval", "Warmings"], cells)


def warming_cases():
    rows = [row for row in read_records(PAPER / "warmings/events.csv") if row["date"][:7] in ("2009-01", "2018-02")]
    keys = ["combined_10_days_before", "combined_5_days_before", "climatology_5_days_before"]
    cells = [[row["date"], *(f"{row[key]:.2f}" for key in keys)] for row in rows]
    return table(["Central date", "10 days before", "5 days before", "Base rate"], cells)


def agree(written, fresh):
    """The same words and whole numbers; decimals may differ by one in the last place."""
    (words, decimals), (fresh_words, fresh_decimals) = (
        (DECIMAL.split(text), DECIMAL.findall(text)) for text in (written, fresh)
    )
    return words == fresh_words and all(
        abs(float(old) - float(new)) < 1.5 * 10.0 ** -len(old.split(".")[1])
        for old, new in zip(decimals, fresh_decimals)
    )


def main():
    stale = []
    for page in [Path("README.md"), *sorted(Path("docs").glob("*.md"))]:
        text = page.read_text(encoding="utf-8")
        fresh = BLOCK.sub(lambda match: f"{match[1]}{globals()[match[2]]() or match[3].rstrip()}\n{match[4]}", text)
        if "--write" in sys.argv:
            page.write_text(fresh, encoding="utf-8")
        elif not agree(text, fresh):
            stale += [f"{page}: {line}" for line in fresh.splitlines() if line not in text.splitlines()] or [str(page)]
    if stale:
        sys.exit("\n".join(["The docs differ from the results, which say:", *stale, "Run `make expected`."]))
    print("The docs agree with the results.")


if __name__ == "__main__":
    main()

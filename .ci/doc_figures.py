"""Check the figures in the docs against the results of a fresh run; with --write, put them there.

A block between `<!-- name -->` and `<!-- end -->` is the output of the function of that name.
"""

import re
import sys
from collections import Counter
from pathlib import Path

from levycarma.estimation.estimates import Estimates
from levycarma.reports.page import read_records
from levycarma.reports.study_page import VERDICTS
from levycarma.reports.table import number

PAPER = Path("results/paper")
BLOCK = re.compile(r"(<!-- (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(number(cell) for cell in line) + " |" for line in lines)


def headline():
    counts = Counter(row["verdict"] for row in read_records(PAPER / "reproduction.csv"))
    slowest = Estimates.load(PAPER / "model.json").mcarma.eigenvalues[0]
    return (
        f"- **The case study reproduces.** Of {counts.total()} printed numbers, {counts['match']} match, "
        f"{counts['erratum']} follow from slips in the text,\n  {counts['unidentified']} are variance coefficients "
        f"that no data determine, and {counts['mismatch']} are unexplained.\n"
        "- **The model is stationary**, which the paper leaves open. With two slips undone, its slowest eigenvalues "
        f"are\n  {number(slowest.real, 3)} ± {number(slowest.imag, 3)}i a day."
    )


def verdicts():
    rows = read_records(PAPER / "reproduction.csv")
    counts = Counter((row["table"], row["verdict"]) for row in rows)
    tables = dict.fromkeys(row["table"] for row in rows)
    return table(["Table", *VERDICTS], [[name, *(counts[name, verdict] for verdict in VERDICTS)] for name in tables])


def curves():
    gaps = {row["table"]: row["curve_gap"] for row in read_records(PAPER / "reproduction-details.csv")}
    return f"The largest gap on any day is {gaps['5']:.1%} for temperature and {gaps['6']:.1%} for wind."


def slips():
    rows = [row for row in read_records(PAPER / "reproduction-details.csv") if row["verdict"] == "erratum"]
    keys = ["table", "item", "published", "as_printed", "computed", "erratum"]
    return table(
        ["Table", "Item", "Printed", "Slip repeated", "Corrected", "Erratum"],
        [[row[key] for key in keys] for row in rows],
    )


def errata():
    rows = read_records("results/errata.csv")
    return table(["Erratum", "Check", "Value"], [[row["erratum"], row["claim"], f"{row['value']:.3g}"] for row in rows])


def main():
    stale = []
    for page in [Path("README.md"), *sorted(Path("docs").glob("*.md"))]:
        text = page.read_text(encoding="utf-8")
        fresh = BLOCK.sub(lambda match: f"{match[1]}{globals()[match[2]]()}\n{match[4]}", text)
        if "--write" in sys.argv:
            page.write_text(fresh, encoding="utf-8")
        elif fresh != text:
            stale += [f"{page}: {line}" for line in fresh.splitlines() if line not in text.splitlines()] or [str(page)]
    if stale:
        sys.exit("\n".join(["The docs differ from the results, which say:", *stale, "Run this script with --write."]))
    print("The docs agree with the results.")


if __name__ == "__main__":
    main()

"""What a data set's report shows, and what a run says at its end."""

from pathlib import Path
from typing import Any

from levycarma.pipeline import sources
from levycarma.pipeline.config import Entry, follows_the_paper

TABLES = [*(f"table{number}" for number in range(1, 11)), "sigma", "branches"]
TUTORIALS = ["sunspots", "co2", "light_curves", "well", "spikes"]
FIGURES = ["figure1", "figure2", "figure3", "figure4", "nig", "eigenvalues", "orders"]


def dataset_outputs(name: str) -> list[str]:
    files = [
        "report.html",
        "walkthrough.html",
        "provenance.json",
        "model.json",
        "model-exact.json",
        *(f"tables/{table}.{ending}" for table in TABLES for ending in ("csv", "tex")),
        *(f"figures/{figure}.{ending}" for figure in FIGURES for ending in ("pdf", "png")),
    ]
    return [f"results/{name}/{file}" for file in files]


def reproduces(name: str, entry: Entry) -> bool:
    return name == "paper" and follows_the_paper(entry)


def shows_printed_calculation(name: str, entry: Entry) -> bool:
    return name in ("paper", "simulated", "era-interim") and entry["p"] == 4


def shows_published_curve(name: str, entry: Entry) -> bool:
    from_new_year = str(entry.get("start") or "-01-01").endswith("-01-01")
    return name in ("paper", "simulated") and from_new_year and entry["period"] in (None, 365)


def report_sections(name: str, entry: Entry) -> dict[str, str]:
    """The optional parts of a report, each with the file that it waits for."""
    files: dict[str, str] = {}
    if name in ("paper", "simulated"):
        files |= {"errata": "results/errata.csv", "convergence": "results/convergence/report.html"}
        files["second_opinion"] = f"results/{name}/second-opinion.csv"
        files["coupling"] = f"results/{name}/tables/causality.csv"
    if entry["hindcast"]:
        files["forecast"] = f"results/{name}/forecast/scores.csv"
        if sources.kind_of(name, entry) != "table":
            files["warmings"] = f"results/{name}/warmings/summary.json"
    if reproduces(name, entry):
        files["reproduction"] = "results/paper/stages/verdicts.json"
    if name == "simulated":
        files["recovery"] = "results/simulated/recovery.csv"
    return files


def report_arguments(name: str, entry: Entry) -> dict[str, Any]:
    own = sources.is_own(name, entry)
    return {
        "folder": ".",
        "title": f"A continuous-time model of {name if own else 'stratospheric temperature and wind'}",
        "specification": sources.specification(name, entry),
        "printed": shows_printed_calculation(name, entry),
        "sections": list(report_sections(name, entry)),
    }


def closing_message(datasets: dict[str, Entry]) -> str:
    reports = [path for name in datasets if (path := Path(f"results/{name}/report.html")).exists()]
    lines = [f"Report: {path.resolve()}" for path in reports]
    tables = [Path("results/sweep/cells.csv"), *Path("results").glob("*/bootstrap/intervals.csv")]
    tables += [Path(f"results/{name}/catalogue.csv") for name, entry in datasets.items() if "each" in entry]
    lines += [f"Table: {path.resolve()}" for path in tables if path.exists()]
    lines += [f"Tutorials: {path.resolve()}" for path in [Path("results/tutorials")] if any(path.glob("*.ipynb"))]
    if not Path("results/paper/report.html").exists():
        lines.append(
            "For the paper's own data, run `make paper` (or `levycarma run paper`). It downloads two small "
            "files; without a network, add --config mirror=DIR."
        )
    elif not reproduces("paper", datasets["paper"]):
        lines.append("The settings differ from the paper's, so its printed numbers were not compared.")
    return "\n".join(["", *lines])

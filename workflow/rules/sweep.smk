SWEEP = config["sweep"]
with plain_errors():
    SWEEP_FILES = sources.sweep_files(SWEEP, DATASETS, config["retrieval"]["months_per_request"])
SWEEP_PARTS = [SWEEP_FILES[first : first + 10] for first in range(0, len(SWEEP_FILES), 10)]
SWEEP_CELLS = sources.sweep_cells(SWEEP)


rule reduce_grids:
    """Circle means at every latitude and level, from one reading of each raw file."""
    input:
        lambda wildcards: anchored(SWEEP["dataset"], SWEEP_PARTS[int(wildcards.part)]),
    output:
        "results/sweep/reduced/{part,[0-9]+}.nc",
    log:
        "logs/sweep/reduce-{part}.log",
    benchmark:
        "logs/benchmarks/sweep/reduce-{part}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(30),
    params:
        latitudes=SWEEP["latitudes"],
        levels=SWEEP["levels"],
        code=code("reduce_grids"),
    script:
        "../scripts/reduce_grids.py"


rule fit_cell:
    """The paper's fit for one latitude, level and period, or the reason why it fails."""
    input:
        expand("results/sweep/reduced/{part}.nc", part=range(len(SWEEP_PARTS))),
    output:
        "results/sweep/cells/{cell}/cell.json",
    log:
        "logs/sweep/cells/{cell}.log",
    benchmark:
        "logs/benchmarks/sweep/cells/{cell}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(2),
    params:
        cell=lambda wildcards: SWEEP_CELLS[wildcards.cell],
        p=DATASETS[SWEEP["dataset"]]["p"],
        seasons={key: DATASETS[SWEEP["dataset"]][key] for key in SEASON_KEYS},
        code=code("fit_cell"),
    script:
        "../scripts/fit_cell.py"


rule map_sweep:
    """One table of all cells, and latitude-pressure maps."""
    input:
        expand("results/sweep/cells/{cell}/cell.json", cell=SWEEP_CELLS),
    output:
        cells=report("results/sweep/cells.csv", caption="../report/sweep.rst", category="Sweep"),
        png=report("results/sweep/maps.png", caption="../report/sweep.rst", category="Sweep"),
        pdf="results/sweep/maps.pdf",
    log:
        "logs/sweep/map_sweep.log",
    benchmark:
        "logs/benchmarks/sweep/map_sweep.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("map_sweep"),
    script:
        "../scripts/map_sweep.py"

from levycarma.pipeline.config import READING_KEYS

with plain_errors():
    RAW_FILES = {
        name: anchored(name, sources.raw_files(name, entry, config["retrieval"]["months_per_request"]))
        for name, entry in DATASETS.items()
        if name != "paper"
    }

workflow.register_resource("downloads", config["retrieval"]["concurrency"])


rule retrieve_paper:
    """Fetch one of the author's files."""
    output:
        update("resources/paper/{file}.txt"),
    log:
        "logs/paper/retrieve_{file}.log",
    benchmark:
        "logs/benchmarks/paper/retrieve_{file}.tsv"
    wildcard_constraints:
        file=sources.not_yet_in("resources/paper/", "*.txt") + "(?:temp|u)_79_19",
    priority: 10  # so that a missing network or key is reported first
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(300),
        runtime=doubling(5),
    script:
        "../scripts/retrieve_paper.py"


rule retrieve_reanalysis:
    """One request. The path holds all that it depends on, and a finished file is never fetched again."""
    output:
        update("resources/{service}/{region,[^/]+}/{days,[0-9_-]+}.{ending,nc|zip}"),
    log:
        "logs/{service}/{region}/{days}.{ending}.log",
    benchmark:
        "logs/benchmarks/{service}/{region}/{days}.{ending}.tsv"
    wildcard_constraints:
        service=sources.not_yet_in("resources/", "*/*hPa_*/*.nc", "*/*hPa_*/*.zip") + "(?:era-interim|era5|ncep)",
    priority: 10  # so that a missing network or key is reported first
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(1500),
        downloads=1,
    script:
        "../scripts/retrieve_reanalysis.py"


rule read_paper:
    """The author's series are daily circumpolar means already."""
    input:
        "resources/paper/temp_79_19.txt",
        "resources/paper/u_79_19.txt",
    output:
        "results/{dataset,paper}/stages/daily.nc",
    log:
        "logs/{dataset}/read_paper.log",
    benchmark:
        "logs/benchmarks/{dataset}/read_paper.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        span=settings("start", "end"),
        code=code("read_paper"),
    script:
        "../scripts/read_paper.py"


rule simulate_grids:
    """Raw files like a reanalysis, from the published model."""
    input:
        published=PUBLISHED,
    output:
        RAW_FILES["simulated"],
    log:
        "logs/simulated/simulate_grids.log",
    benchmark:
        "logs/benchmarks/simulated/simulate_grids.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        seed=config["seed"],
        code=code("simulate_grids"),
    script:
        "../scripts/simulate_grids.py"


rule average_circle:
    """Daily circumpolar means from gridded files."""
    input:
        lambda wildcards: RAW_FILES[wildcards.dataset],
    output:
        f"{STAGES}/daily.nc",
    log:
        "logs/{dataset}/average_circle.log",
    benchmark:
        "logs/benchmarks/{dataset}/average_circle.tsv"
    wildcard_constraints:
        dataset=sources.pattern(DATASETS, "simulated", "retrieved", "grids"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        where=settings("latitude", "level"),
        span=settings("start", "end"),
        code=code("average_circle"),
    script:
        "../scripts/average_circle.py"


rule read_table:
    """A user's own series."""
    input:
        lambda wildcards: RAW_FILES[wildcards.dataset],
    output:
        f"{STAGES}/daily.nc",
    log:
        "logs/{dataset}/read_table.log",
    benchmark:
        "logs/benchmarks/{dataset}/read_table.tsv"
    wildcard_constraints:
        dataset=sources.pattern(DATASETS, "table"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        reading=settings(*READING_KEYS),
        span=settings("start", "end"),
        code=code("read_table"),
    script:
        "../scripts/read_table.py"

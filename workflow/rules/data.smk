rule retrieve_paper:
    """Fetch one of the author's files. A right one is kept, whatever else changes."""
    output:
        update("resources/paper/{file,(temp|u)_79_19}.txt"),
    log:
        "logs/paper/retrieve_{file}.log",
    benchmark:
        "logs/benchmarks/paper/retrieve_{file}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=300,
        runtime=5,
    script:
        "../scripts/retrieve_paper.py"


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
        mem_mb=500,
        runtime=5,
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
        SIMULATED_GRIDS,
    log:
        "logs/simulated/simulate_grids.log",
    benchmark:
        "logs/benchmarks/simulated/simulate_grids.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        seed=config["seed"],
        code=code("simulate_grids"),
    script:
        "../scripts/simulate_grids.py"


rule average_circle:
    """Daily circumpolar means from gridded files."""
    input:
        SIMULATED_GRIDS,
    output:
        "results/{dataset,simulated}/stages/daily.nc",
    log:
        "logs/{dataset}/average_circle.log",
    benchmark:
        "logs/benchmarks/{dataset}/average_circle.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        span=settings("start", "end"),
        code=code("average_circle"),
    script:
        "../scripts/average_circle.py"

rule score_winters:
    """Sudden warmings in every winter, by models fitted without its block. The summary says why, if none is scored."""
    input:
        daily=f"{STAGES}/daily.nc",
    output:
        summary="results/{dataset}/warmings/summary.json",
    log:
        "logs/{dataset}/score_winters.log",
    benchmark:
        "logs/benchmarks/{dataset}/score_winters.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        seasons=settings(*SEASON_KEYS),
        ensemble=settings("p", "members"),
        southern=of_dataset(sources.is_southern),
        seed=config["seed"],
        code=code("score_winters"),
    script:
        "../scripts/score_winters.py"

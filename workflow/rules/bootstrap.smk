BOOTSTRAP = config["bootstrap"]
with plain_errors():
    with_a_var = [name for name in DATASETS if ROUTES[name].way == "study"]
    if BOOTSTRAP["dataset"] not in with_a_var:
        raise LevycarmaError(f"bootstrap.dataset must be one that has a VAR: {', '.join(with_a_var)}.")


rule refit_replicates:
    """Regenerate the series and fit the whole chain again, many times."""
    input:
        daily=f"{STAGES}/daily.nc",
    output:
        "results/{dataset}/bootstrap/batch-{batch,[0-9]+}.json",
    log:
        "logs/{dataset}/bootstrap-{batch}.log",
    benchmark:
        "logs/benchmarks/{dataset}/bootstrap-{batch}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(2 + BOOTSTRAP["replicates"] // BOOTSTRAP["batches"] // 30),
    params:
        numbers=lambda wildcards: list(range(int(wildcards.batch), BOOTSTRAP["replicates"], BOOTSTRAP["batches"])),
        seed=config["seed"],
        seasons=settings(*SEASON_KEYS),
        order=settings("p"),
        code=code("refit_replicates"),
    script:
        "../scripts/refit_replicates.py"


rule summarise_bootstrap:
    """Percentile intervals for Tables 3 to 10 and Σ."""
    input:
        daily=f"{STAGES}/daily.nc",
        batches=expand("results/{{dataset}}/bootstrap/batch-{batch}.json", batch=range(BOOTSTRAP["batches"])),
    output:
        csv=report(
            "results/{dataset}/bootstrap/intervals.csv",
            caption="../report/table.rst",
            category="{dataset}",
            subcategory="Tables",
        ),
        latex="results/{dataset}/bootstrap/intervals.tex",
    log:
        "logs/{dataset}/summarise_bootstrap.log",
    benchmark:
        "logs/benchmarks/{dataset}/summarise_bootstrap.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        seasons=settings(*SEASON_KEYS),
        order=settings("p"),
        code=code("summarise_bootstrap"),
    script:
        "../scripts/summarise_bootstrap.py"

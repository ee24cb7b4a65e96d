EXPERIMENTS = ["small_jumps", "euler", "joint", "estimator"]
EVERYDAY_BATCHES = 2 * -(-config["coverage_series"] // 125)
CONVERGENCE = dict(
    zip(("batches", "rounds"), {"quick": (1, 1), "default": (2, 1), "full": (32, 8)}[config["convergence"]])
)


rule run_experiment:
    """One batch of one experiment, with a seed of its own."""
    input:
        published=PUBLISHED,
    output:
        "results/convergence/batches/{experiment}-{batch,[0-9]+}.json",
    log:
        "logs/convergence/{experiment}-{batch}.log",
    benchmark:
        "logs/benchmarks/convergence/{experiment}-{batch}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(10),
    params:
        seed=config["seed"],
        rounds=CONVERGENCE["rounds"],
        code=code("run_experiment"),
    script:
        "../scripts/run_experiment.py"


rule measure_rates:
    """Pool the batches into slopes, tables and figures."""
    input:
        batches=expand(
            "results/convergence/batches/{experiment}-{batch}.json",
            experiment=EXPERIMENTS,
            batch=range(CONVERGENCE["batches"]),
        ),
        published=PUBLISHED,
    output:
        rates=report("results/convergence/rates.csv", caption="../report/convergence.rst", category="Convergence"),
        points="results/convergence/points.csv",
        surface="results/convergence/surface.csv",
        cheapest="results/convergence/cheapest.csv",
        png=report(
            expand("results/convergence/figures/{name}.png", name=EXPERIMENTS),
            caption="../report/convergence.rst",
            category="Convergence",
        ),
        pdf=expand("results/convergence/figures/{name}.pdf", name=EXPERIMENTS),
    log:
        "logs/convergence/measure_rates.log",
    benchmark:
        "logs/benchmarks/convergence/measure_rates.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(10),
    params:
        code=code("measure_rates"),
    script:
        "../scripts/measure_rates.py"


rule write_convergence_report:
    """The experiments' page, from their notebook."""
    input:
        rules.measure_rates.output,
        notebook=str(ROOT / "notebooks/convergence.ipynb"),
    output:
        report("results/convergence/report.html", caption="../report/convergence.rst", category="Convergence"),
        "results/convergence/report.ipynb",
    log:
        "logs/convergence/write_report.log",
    benchmark:
        "logs/benchmarks/convergence/write_report.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        arguments={"results": "."},
        code=code("render_notebook", "convergence"),
    script:
        "../scripts/render_notebook.py"


rule measure_coverage:
    """How often the likelihood fit's 95% intervals hold the truth."""
    input:
        expand("results/convergence/batches/coverage-{batch}.json", batch=range(2 * CONVERGENCE["batches"])),
    output:
        "results/convergence/coverage.csv",
    log:
        "logs/convergence/measure_coverage.log",
    benchmark:
        "logs/benchmarks/convergence/measure_coverage.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("measure_coverage"),
    script:
        "../scripts/measure_coverage.py"


rule fit_everyday_series:
    """Default fits to simulated series of everyday length, and whether their intervals hold the truth."""
    output:
        "results/convergence/everyday/{batch,[0-9]+}.json",
    log:
        "logs/convergence/everyday-{batch}.log",
    benchmark:
        "logs/benchmarks/convergence/everyday-{batch}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(20),
    params:
        numbers=lambda wildcards: list(range(int(wildcards.batch), config["coverage_series"], EVERYDAY_BATCHES)),
        seed=config["seed"],
        code=code("fit_everyday_series"),
    script:
        "../scripts/fit_everyday_series.py"


rule measure_everyday_coverage:
    """The coverage of forecast and parameter intervals, by case."""
    input:
        expand("results/convergence/everyday/{batch}.json", batch=range(EVERYDAY_BATCHES)),
    output:
        "results/convergence/everyday.csv",
    log:
        "logs/convergence/measure_everyday_coverage.log",
    benchmark:
        "logs/benchmarks/convergence/measure_everyday_coverage.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("measure_everyday_coverage"),
    script:
        "../scripts/measure_everyday_coverage.py"

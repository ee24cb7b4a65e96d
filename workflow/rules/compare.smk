rule check_errata:
    """The errata that the printed tables show by themselves."""
    input:
        published=PUBLISHED,
    output:
        report("results/errata.csv", caption="../report/errata.rst", category="Comparison"),
    log:
        "logs/check_errata.log",
    benchmark:
        "logs/benchmarks/check_errata.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("check_errata"),
    script:
        "../scripts/check_errata.py"


rule compare_with_paper:
    """A verdict on every printed number."""
    input:
        model="results/paper/model.json",
        published=PUBLISHED,
    output:
        verdicts=report("results/paper/reproduction.csv", caption="../report/reproduction.rst", category="Comparison"),
        details="results/paper/reproduction-details.csv",
    log:
        "logs/paper/compare_with_paper.log",
    benchmark:
        "logs/benchmarks/paper/compare_with_paper.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("compare_with_paper"),
    script:
        "../scripts/compare_with_paper.py"


rule require_reproduction:
    """Fail on a mismatch. A rule of its own, so that the verdicts survive the failure."""
    input:
        "results/paper/reproduction.csv",
    output:
        "results/paper/stages/verdicts.json",
    log:
        "logs/paper/require_reproduction.log",
    benchmark:
        "logs/benchmarks/paper/require_reproduction.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(300),
        runtime=doubling(5),
    params:
        code=code("require_reproduction"),
    script:
        "../scripts/require_reproduction.py"


rule compare_with_truth:
    """Errors of the simulated data set's estimates, in standard errors."""
    input:
        model="results/simulated/model.json",
        daily="results/simulated/stages/daily.nc",
        published=PUBLISHED,
    output:
        report("results/simulated/recovery.csv", caption="../report/recovery.rst", category="Comparison"),
    log:
        "logs/simulated/compare_with_truth.log",
    benchmark:
        "logs/benchmarks/simulated/compare_with_truth.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("compare_with_truth"),
    script:
        "../scripts/compare_with_truth.py"


rule ask_statsmodels:
    """A second opinion on the seasonal mean and the VAR. The run fails if it is another one."""
    input:
        model="results/{dataset}/model.json",
        daily=f"{STAGES}/daily.nc",
    output:
        "results/{dataset}/second-opinion.csv",
    log:
        "logs/{dataset}/ask_statsmodels.log",
    benchmark:
        "logs/benchmarks/{dataset}/ask_statsmodels.tsv"
    wildcard_constraints:
        dataset="paper|simulated",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("ask_statsmodels"),
    script:
        "../scripts/ask_statsmodels.py"

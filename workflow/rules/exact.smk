wildcard_constraints:
    observed="instants|averages",


rule fit_exact_orders:
    """Every MCARMA order by exact likelihood, under one log-Fourier volatility."""
    input:
        anomalies=f"{STAGES}/anomalies.nc",
    output:
        orders=f"{STAGES}/orders-{{observed}}.json",
    log:
        "logs/{dataset}/fit_exact_orders-{observed}.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_exact_orders-{observed}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(15),
    params:
        seasons=settings("period", "variance_harmonics"),
        search=settings("exact_order", "effort"),
        code=code("fit_exact_orders"),
    script:
        "../scripts/fit_exact_orders.py"


rule select_exact_model:
    """The unaliased fit with the least BIC, with its mean fitted afresh, its drivers and draws of its parameters."""
    input:
        checksums=f"{STAGES}/inputs.json",
        daily=f"{STAGES}/daily.nc",
        anomalies=f"{STAGES}/anomalies.nc",
        seasonality=f"{STAGES}/seasonality.json",
        orders=of_dataset(sources.fitted_orders, "stages"),
    output:
        "results/{dataset}/model-exact.json",
    log:
        "logs/{dataset}/select_exact_model.log",
    benchmark:
        "logs/benchmarks/{dataset}/select_exact_model.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        options=settings("exact_order", "start", "end", "observed", "effort", *SEASON_KEYS),
        code=code("select_exact_model"),
    script:
        "../scripts/select_exact_model.py"


rule compare_models:
    """The paper's VAR, weighted VARs and VARMAs, the Euler map and the likelihood fits, on equal terms."""
    input:
        anomalies=f"{STAGES}/anomalies.nc",
        orders=of_dataset(sources.fitted_orders, "stages"),
    output:
        record=f"{STAGES}/comparison.json",
        csv=report(
            "results/{dataset}/tables/comparison.csv",
            caption="../report/table.rst",
            category="{dataset}",
            subcategory="Tables",
        ),
        latex="results/{dataset}/tables/comparison.tex",
        lead=multiext("results/{dataset}/tables/lead", ".csv", ".tex"),
        png=report(
            "results/{dataset}/figures/comparison.png",
            caption="../report/figure.rst",
            category="{dataset}",
            subcategory="Figures",
        ),
        pdf="results/{dataset}/figures/comparison.pdf",
    log:
        "logs/{dataset}/compare_models.log",
    benchmark:
        "logs/benchmarks/{dataset}/compare_models.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        order=settings("p"),
        code=code("compare_models"),
    script:
        "../scripts/compare_models.py"


rule trace_coupling:
    """Who drives whom: tests of causality and impulse responses, by both methods, in winter and in summer."""
    input:
        anomalies=f"{STAGES}/anomalies.nc",
        model="results/{dataset}/model.json",
        exact="results/{dataset}/model-exact.json",
    output:
        table="results/{dataset}/tables/causality.csv",
        figure=multiext("results/{dataset}/figures/coupling", ".png", ".pdf"),
    log:
        "logs/{dataset}/trace_coupling.log",
    benchmark:
        "logs/benchmarks/{dataset}/trace_coupling.tsv"
    wildcard_constraints:
        dataset="paper|simulated",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        code=code("trace_coupling"),
    script:
        "../scripts/trace_coupling.py"

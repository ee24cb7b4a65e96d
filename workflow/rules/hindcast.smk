TRAINING = "results/{dataset}/stages/training"


rule split_series:
    """The training rows, less a seasonal mean fitted to them alone."""
    input:
        daily=f"{STAGES}/daily.nc",
    output:
        anomalies=f"{TRAINING}/anomalies.nc",
        seasonality=f"{TRAINING}/seasonality.json",
    log:
        "logs/{dataset}/split_series.log",
    benchmark:
        "logs/benchmarks/{dataset}/split_series.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        seasons=settings(*SEASON_KEYS),
        split=settings("split"),
        code=code("split_series"),
    script:
        "../scripts/split_series.py"


use rule fit_exact_orders as fit_training_orders with:
    input:
        anomalies=f"{TRAINING}/anomalies.nc",
    output:
        orders=f"{TRAINING}/orders-{{observed}}.json",
    log:
        "logs/{dataset}/fit_training_orders-{observed}.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_training_orders-{observed}.tsv"
    priority: 2  # it starts the longest chain of jobs


rule hindcast_exact:
    """Forecasts by the continuous-time model that the training rows select."""
    input:
        daily=f"{STAGES}/daily.nc",
        anomalies=f"{TRAINING}/anomalies.nc",
        seasonality=f"{TRAINING}/seasonality.json",
        orders=of_dataset(sources.fitted_orders, "stages/training"),
    output:
        f"{TRAINING}/exact.nc",
    log:
        "logs/{dataset}/hindcast_exact.log",
    benchmark:
        "logs/benchmarks/{dataset}/hindcast_exact.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        trial=of_dataset(sources.trial_settings, config["seed"]),
        code=code("hindcast_exact"),
    script:
        "../scripts/hindcast_exact.py"


rule hindcast_continuous:
    """Forecasts by that order with seasonal dynamics and clustering, and the correlations that it implies."""
    input:
        daily=f"{STAGES}/daily.nc",
        anomalies=f"{TRAINING}/anomalies.nc",
        seasonality=f"{TRAINING}/seasonality.json",
        orders=of_dataset(sources.fitted_orders, "stages/training"),
    output:
        hindcast=f"{TRAINING}/continuous.nc",
        swing="results/{dataset}/forecast/swing.csv",
        figure=multiext("results/{dataset}/forecast/swing", ".png", ".pdf"),
    log:
        "logs/{dataset}/hindcast_continuous.log",
    benchmark:
        "logs/benchmarks/{dataset}/hindcast_continuous.tsv"
    priority: 2  # it ends the longest chain of jobs
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1500),
        runtime=doubling(15),
    params:
        seasons=settings(*SEASON_KEYS),
        trial=of_dataset(sources.trial_settings, config["seed"]),
        code=code("hindcast_continuous"),
    script:
        "../scripts/hindcast_continuous.py"


rule hindcast_discrete:
    """Forecasts by the baselines, the paper's model and its extensions."""
    input:
        daily=f"{STAGES}/daily.nc",
        anomalies=f"{TRAINING}/anomalies.nc",
        seasonality=f"{TRAINING}/seasonality.json",
    output:
        f"{TRAINING}/discrete.nc",
    log:
        "logs/{dataset}/hindcast_discrete.log",
    benchmark:
        "logs/benchmarks/{dataset}/hindcast_discrete.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        seasons=settings(*SEASON_KEYS),
        trial=of_dataset(sources.trial_settings, config["seed"]),
        code=code("hindcast_discrete"),
    script:
        "../scripts/hindcast_discrete.py"


rule score_forecasts:
    """Scores, their differences with intervals, and figures."""
    input:
        daily=f"{STAGES}/daily.nc",
        anomalies=f"{TRAINING}/anomalies.nc",
        seasonality=f"{TRAINING}/seasonality.json",
        hindcasts=[f"{TRAINING}/discrete.nc", f"{TRAINING}/exact.nc", f"{TRAINING}/continuous.nc"],
    output:
        scores=report(
            "results/{dataset}/forecast/scores.csv",
            caption="../report/table.rst",
            category="{dataset}",
            subcategory="Forecasts",
        ),
        differences="results/{dataset}/forecast/differences.csv",
        choice="results/{dataset}/forecast/choice.csv",
        figures=report(
            expand("results/{{dataset}}/forecast/{name}.png", name=["skill", "pit"]),
            caption="../report/figure.rst",
            category="{dataset}",
            subcategory="Forecasts",
        ),
    log:
        "logs/{dataset}/score_forecasts.log",
    benchmark:
        "logs/benchmarks/{dataset}/score_forecasts.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        trial=of_dataset(sources.trial_settings, config["seed"]),
        southern=of_dataset(sources.is_southern),
        code=code("score_forecasts"),
    script:
        "../scripts/score_forecasts.py"

rule deseasonalise:
    """Fit and remove the seasonal mean."""
    input:
        daily=f"{STAGES}/daily.nc",
    output:
        seasonality=f"{STAGES}/seasonality.json",
        anomalies=f"{STAGES}/anomalies.nc",
    log:
        "logs/{dataset}/deseasonalise.log",
    benchmark:
        "logs/benchmarks/{dataset}/deseasonalise.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        seasons=settings("period", "harmonics", "mean_cycles", "trend"),
        code=code("deseasonalise"),
    script:
        "../scripts/deseasonalise.py"


rule fit_var:
    """Least-squares VAR(p), and the criteria for other orders."""
    input:
        anomalies=f"{STAGES}/anomalies.nc",
    output:
        var=f"{STAGES}/var.json",
        criteria=f"{STAGES}/criteria.json",
        residuals=f"{STAGES}/residuals.nc",
    log:
        "logs/{dataset}/fit_var.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_var.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        order=settings("p"),
        code=code("fit_var"),
    script:
        "../scripts/fit_var.py"


rule fit_volatility:
    """Fit the seasonal variance and scale the residuals by it."""
    input:
        residuals=f"{STAGES}/residuals.nc",
    output:
        volatility=f"{STAGES}/volatility.json",
        scaled=f"{STAGES}/scaled.nc",
    log:
        "logs/{dataset}/fit_volatility.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_volatility.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        seasons=settings("period", "variance_harmonics"),
        form=settings("variance_model"),
        code=code("fit_volatility"),
    script:
        "../scripts/fit_volatility.py"


rule fit_nig:
    """An NIG law and a KS test for each variable."""
    input:
        scaled=f"{STAGES}/scaled.nc",
    output:
        noise=f"{STAGES}/noise.json",
    log:
        "logs/{dataset}/fit_nig.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_nig.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        test=settings("ks_replicates"),
        seed=config["seed"],
        code=code("fit_nig"),
    script:
        "../scripts/fit_nig.py"


rule transform_to_mcar:
    """Theorem 1, from VAR to MCAR."""
    input:
        var=f"{STAGES}/var.json",
        anomalies=f"{STAGES}/anomalies.nc",
    output:
        mcar=f"{STAGES}/mcar.json",
    log:
        "logs/{dataset}/transform_to_mcar.log",
    benchmark:
        "logs/benchmarks/{dataset}/transform_to_mcar.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("transform_to_mcar"),
    script:
        "../scripts/transform_to_mcar.py"


rule estimate_beta:
    """β by the paper's method, over all sign branches."""
    input:
        scaled=f"{STAGES}/scaled.nc",
        noise=f"{STAGES}/noise.json",
    output:
        mixing=f"{STAGES}/mixing.json",
    log:
        "logs/{dataset}/estimate_beta.log",
    benchmark:
        "logs/benchmarks/{dataset}/estimate_beta.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        code=code("estimate_beta"),
    script:
        "../scripts/estimate_beta.py"


rule assemble_model:
    """Join the stages into the model file, with draws of its parameters."""
    input:
        checksums=f"{STAGES}/inputs.json",
        daily=f"{STAGES}/daily.nc",
        anomalies=f"{STAGES}/anomalies.nc",
        seasonality=f"{STAGES}/seasonality.json",
        var=f"{STAGES}/var.json",
        criteria=f"{STAGES}/criteria.json",
        mcar=f"{STAGES}/mcar.json",  # for readers; the model maps its VAR in the same way
        volatility=f"{STAGES}/volatility.json",
        noise=f"{STAGES}/noise.json",
        mixing=f"{STAGES}/mixing.json",
    output:
        "results/{dataset}/model.json",
    log:
        "logs/{dataset}/assemble_model.log",
    benchmark:
        "logs/benchmarks/{dataset}/assemble_model.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        own=of_dataset(sources.is_own),
        options=settings("p", "start", "end", "variance_model", "ks_replicates", *SEASON_KEYS),
        code=code("assemble_model"),
    script:
        "../scripts/assemble_model.py"

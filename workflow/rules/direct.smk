# Tables that the study's stages cannot take: they are fitted as the command line would fit them.


ruleorder: fit_table > assemble_model
ruleorder: fit_table > write_report
ruleorder: backtest_table > score_forecasts


rule fit_table:
    """What `levycarma fit` writes."""
    input:
        tables=own_tables,
        inputs=input_files,
    output:
        model="results/{dataset}/model.json",
        page=report(
            "results/{dataset}/report.html", caption="../report/page.rst", category="{dataset}", subcategory="Report"
        ),
        tables=directory("results/{dataset}/tables"),
        figures=directory("results/{dataset}/figures"),
    log:
        "logs/{dataset}/fit_table.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_table.tsv"
    wildcard_constraints:
        dataset=routes.pattern(ROUTES, "fit"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(memory_to_read),
        runtime=doubling(30),
    params:
        options=of_route("options"),
        code=code("fit_table"),
    script:
        "../scripts/fit_table.py"


rule backtest_table:
    """What `levycarma verify` writes. It waits for the fit, which its failure then cannot cost."""
    input:
        tables=own_tables,
        inputs=input_files,
        model="results/{dataset}/model.json",
    output:
        scores=report(
            "results/{dataset}/forecast/scores.csv",
            caption="../report/table.rst",
            category="{dataset}",
            subcategory="Forecasts",
        ),
        page="results/{dataset}/forecast/report.html",
    log:
        "logs/{dataset}/backtest_table.log",
    benchmark:
        "logs/benchmarks/{dataset}/backtest_table.tsv"
    wildcard_constraints:
        dataset=routes.pattern(ROUTES, "fit"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(memory_to_read),
        runtime=doubling(60),
    params:
        options=of_route("options"),
        plan=of_route("backtest"),
        code=code("backtest_table"),
    script:
        "../scripts/backtest_table.py"


rule fit_batch:
    """Every nth object of a catalogue. Models are kept as they finish, so a retry goes on from there."""
    input:
        tables=own_tables,
        inputs=input_files,
    output:
        "results/{dataset}/batches/{batch,[0-9]+}-of-{batches,[0-9]+}.json",
    log:
        "logs/{dataset}/fit_batch-{batch}-of-{batches}.log",
    benchmark:
        "logs/benchmarks/{dataset}/fit_batch-{batch}-of-{batches}.tsv"
    wildcard_constraints:
        dataset=routes.pattern(ROUTES, "catalogue"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(memory_to_read),
        runtime=doubling(60),
    params:
        each=settings("each"),
        options=of_route("options"),
        code=code("fit_batch"),
    script:
        "../scripts/fit_batch.py"


rule gather_catalogue:
    """A row for each object, with its estimates or the reason why it failed."""
    input:
        catalogue_batches,
    output:
        report("results/{dataset}/catalogue.csv", caption="../report/table.rst", category="{dataset}"),
    log:
        "logs/{dataset}/gather_catalogue.log",
    benchmark:
        "logs/benchmarks/{dataset}/gather_catalogue.tsv"
    wildcard_constraints:
        dataset=routes.pattern(ROUTES, "catalogue"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        code=code("gather_catalogue"),
    script:
        "../scripts/gather_catalogue.py"

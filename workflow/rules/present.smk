from levycarma.pipeline import presentation


rule write_tables:
    """Tables 1 to 10 and Σ."""
    input:
        model="results/{dataset}/model.json",
        daily=f"{STAGES}/daily.nc",
    output:
        csv=report(
            expand("results/{{dataset}}/tables/{table}.csv", table=presentation.TABLES),
            caption="../report/table.rst",
            category="{dataset}",
            subcategory="Tables",
        ),
        latex=expand("results/{{dataset}}/tables/{table}.tex", table=presentation.TABLES),
    log:
        "logs/{dataset}/write_tables.log",
    benchmark:
        "logs/benchmarks/{dataset}/write_tables.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(500),
        runtime=doubling(5),
    params:
        specification=of_dataset(sources.specification),
        printed=of_dataset(presentation.shows_printed_calculation),
        code=code("write_tables"),
    script:
        "../scripts/write_tables.py"


rule draw_figures:
    """Figures 1 to 4, the noise law, the eigenvalues and the order criteria."""
    input:
        model="results/{dataset}/model.json",
        daily=f"{STAGES}/daily.nc",
        published=PUBLISHED,
    output:
        png=report(
            expand("results/{{dataset}}/figures/{figure}.png", figure=presentation.FIGURES),
            caption="../report/figure.rst",
            category="{dataset}",
            subcategory="Figures",
        ),
        pdf=expand("results/{{dataset}}/figures/{figure}.pdf", figure=presentation.FIGURES),
    log:
        "logs/{dataset}/draw_figures.log",
    benchmark:
        "logs/benchmarks/{dataset}/draw_figures.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        printed=of_dataset(presentation.shows_printed_calculation),
        published_curve=of_dataset(presentation.shows_published_curve),
        code=code("draw_figures"),
    script:
        "../scripts/draw_figures.py"


rule write_report:
    """One self-contained page, from the report notebook."""
    input:
        unpack(of_dataset(presentation.report_sections)),
        model="results/{dataset}/model.json",
        daily=f"{STAGES}/daily.nc",
        figures=rules.draw_figures.output.png,
        comparison=rules.compare_models.output,
        exact="results/{dataset}/model-exact.json",
        provenance="results/{dataset}/provenance.json",
        notebook=str(ROOT / "notebooks/report.ipynb"),
    output:
        report(
            "results/{dataset}/report.html", caption="../report/page.rst", category="{dataset}", subcategory="Report"
        ),
        "results/{dataset}/report.ipynb",
    log:
        "logs/{dataset}/write_report.log",
    benchmark:
        "logs/benchmarks/{dataset}/write_report.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        arguments=of_dataset(presentation.report_arguments),
        code=code("render_notebook", "report"),
    script:
        "../scripts/render_notebook.py"

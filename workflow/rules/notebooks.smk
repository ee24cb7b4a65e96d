from levycarma.pipeline import presentation

TUTORIAL_PAGES = expand("results/tutorials/{name}.html", name=presentation.TUTORIALS)


rule run_walkthrough:
    """The paper step by step, with its code."""
    input:
        model="results/{dataset}/model.json",
        daily=f"{STAGES}/daily.nc",
        provenance="results/{dataset}/provenance.json",
        notebook=str(ROOT / "notebooks/walkthrough.ipynb"),
    output:
        "results/{dataset}/walkthrough.html",
        "results/{dataset}/walkthrough.ipynb",
    log:
        "logs/{dataset}/run_walkthrough.log",
    benchmark:
        "logs/benchmarks/{dataset}/run_walkthrough.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(5),
    params:
        arguments={"folder": "."},
        code=code("render_notebook", "walkthrough"),
    script:
        "../scripts/render_notebook.py"


rule run_tutorial:
    """A short lesson in the library, on data that need no download."""
    input:
        notebook=str(ROOT / "notebooks/{tutorial}.ipynb"),
    output:
        "results/tutorials/{tutorial}.html",
        "results/tutorials/{tutorial}.ipynb",
    log:
        "logs/tutorials/{tutorial}.log",
    benchmark:
        "logs/benchmarks/tutorials/{tutorial}.tsv"
    wildcard_constraints:
        tutorial="|".join(presentation.TUTORIALS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(10),
    params:
        arguments={},
        code=lambda wildcards: code("render_notebook", wildcards.tutorial),
    script:
        "../scripts/render_notebook.py"

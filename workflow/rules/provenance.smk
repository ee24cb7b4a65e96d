from levycarma.base.provenance import software


rule checksum_inputs:
    """The raw data's checksums. A rule of its own, so that a new commit reruns no fit."""
    input:
        raw_data,
    output:
        f"{STAGES}/inputs.json",
    log:
        "logs/{dataset}/checksum_inputs.log",
    benchmark:
        "logs/benchmarks/{dataset}/checksum_inputs.tsv"
    wildcard_constraints:
        dataset="|".join(DATASETS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(300),
        runtime=doubling(30),
    params:
        code=code("checksum_inputs"),
    script:
        "../scripts/checksum_inputs.py"


rule record_provenance:
    """Which code, versions, settings and data made a data set's results."""
    input:
        f"{STAGES}/inputs.json",
    output:
        "results/{dataset}/provenance.json",
    log:
        "logs/{dataset}/record_provenance.log",
    benchmark:
        "logs/benchmarks/{dataset}/record_provenance.tsv"
    wildcard_constraints:
        dataset="|".join(DATASETS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(300),
        runtime=doubling(5),
    params:
        config=configuration,
        software=software(),
        code=code("record_provenance"),
    script:
        "../scripts/record_provenance.py"

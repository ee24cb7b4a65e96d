# Snakemake finds this through the `profiles` link beside the Snakefile.
cores: all
rerun-incomplete: true
scheduler: greedy
quiet: [reason]

"""Support for the Snakemake workflow: configuration, jobs and the files between them."""

# How the Snakemake workflow catalogue shows this workflow.
usage:
  mandatory-flags:
    desc: Install the levycarma package of the same version beside Snakemake first; the rules import it.
  software-stack-deployment:
    conda: true
    singularity: false
    singularity+conda: false
  report: true

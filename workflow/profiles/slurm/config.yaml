# snakemake --profile workflow/profiles/slurm; see docs/cluster.md.
# Memory and time are set on each rule, and double on a retry.
# Downloads are local rules, so they stay on the login node.
executor: slurm
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60
keep-going: true

# Jobs of a few seconds share a submission. They run `job_cores` abreast, which sets its time and memory.
groups:
  deseasonalise: stages
  fit_var: stages
  fit_volatility: stages
  fit_nig: stages
  transform_to_mcar: stages
  estimate_beta: stages
  assemble_model: stages
  write_tables: pages
  draw_figures: pages
  run_experiment: experiments
  fit_cell: cells
group-components:
  pages: 2
  experiments: 2
  cells: 25

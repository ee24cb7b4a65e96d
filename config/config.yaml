# Every key is described in config/README.md. `auto` picks what suits each data set.
order: auto
period: auto
harmonics: auto
mean_cycles: auto
trend: true
variance_model: auto
variance_harmonics: auto
ks_replicates: auto
exact_order: 4
observed: auto
effort: auto
hindcast: true
split: auto
leads: auto
members: auto
seed: 1979
mirror: null
convergence: default
coverage_series: 500
job_cores: 2
container: null
tutorials: true

datasets:
  simulated:
    years: 40
  paper:
    start: "1979-01-01"
    end: "2018-12-31"
  era-interim:
    start: "1979-01-01"
    end: "2018-12-31"
  era5:
    start: "1979-01-01"
    end: "2018-12-31"
  ncep:
    start: "1979-01-01"
    end: "2018-12-31"
  # Your own series needs only a path and its columns:
  # station:
  #   path: data/station.csv
  #   columns: [temperature, wind]

# The targets `sweep` and `bootstrap` run only when asked for.
sweep:
  dataset: simulated
  latitudes: [57.5, 60, 62.5]
  levels: [10, 30]
  periods: [[1979, 1998], [1999, 2018]]

bootstrap:
  dataset: simulated
  replicates: 400
  batches: 8

retrieval:
  months_per_request: 12
  concurrency: 1
  attempts: 3
  busy_minutes: 30
  queue_hours: 24
  ncep_url: null

# Every key is described in config/README.md. `auto` picks what suits each data set.
order: 4
period: auto
harmonics: auto
mean_cycles: auto
trend: true
variance_model: auto
variance_harmonics: auto
ks_replicates: 99
exact_order: 4
observed: auto
effort: auto
seed: 1979
mirror: null
convergence: default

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

retrieval:
  months_per_request: 12
  concurrency: 2
  attempts: 3
  queue_hours: 24
  ncep_url: null

# Every key is described in config/README.md. `auto` picks what suits each data set.
p: 4
period: auto
harmonics: auto
mean_cycles: auto
trend: true
variance_model: auto
variance_harmonics: auto
seed: 1979
mirror: null
convergence: default

datasets:
  simulated:
    years: 40
  paper:
    start: "1979-01-01"
    end: "2018-12-31"

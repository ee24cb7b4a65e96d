# Every key of release b7ee40d, in every place where it was allowed.
<<: &fit
  order: 3
  p: 2
  period: [365, 7]
  harmonics: 3
  mean_cycles: 2
  trend: false
  variance_model: segmented
  variance_harmonics: auto
  hindcast: true
  split: "2009-01-01"
  leads: 10
  members: 50
  ks_replicates: 9
  exact_order: 2
  observed: both
  effort: thorough
seed: 1
mirror: data
convergence: full
coverage_series: 20
tutorials: false
job_cores: 2
sweep: { dataset: ncep, latitudes: [57.5, 60], levels: [10, 30], periods: [[1979, 1998], ["1999-01-01", "2018-12"]] }
bootstrap: { dataset: paper, replicates: 40, batches: 2 }
retrieval: { months_per_request: 6, concurrency: 1, attempts: 2, busy_minutes: 5, queue_hours: 0.5, ncep_url: null }
datasets:
  paper: &span { <<: *fit, start: "1979-01-01", end: "2018-12-31" }
  simulated: { <<: *span, years: 8 }
  era-interim: &circle { <<: *span, latitude: 60, level: 10 }
  era5: { <<: *circle, latitude: [-75, -55] }
  ncep: *circle
  gridded: { <<: *circle, grids: [air.nc, uwnd.nc] }
  station:
    <<: *circle
    path: station.csv
    columns: [temperature, 3]
    time: date
    date_order: dmy
    decimal: ","
    missing: [-9999, none]
    encoding: latin-1
    sheet: daily
    first_date: "1979-01-01"
    calendar: noleap
    order: choose
    p: choose
    each: site
    batches: 3
    q: 1
    method: exact
    transform: boxcox
    select: bic
    averaged: true
    measurement_noise: true
    integrated: true
    weighted: false
    clustering: true
    seasonal_reversion: 1
    further_terms: false
    timezone: Europe/Paris
    regressors: [rain, 5]
    errors: [temperature_sd, 7]
    where: { quality: good }
    pivot: band
    by: subject
    inputs: [pumping, 9]
    ignore: [remark, 10]

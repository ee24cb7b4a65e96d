# Each description completes the sentence "It must be ...", which is how errors quote it.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  fit: &fit
    order: &order
      description: &orders a whole number from 1 to 40, auto, or, in a data set with a `path`, choose
      anyOf: [{ const: auto }, { type: integer, minimum: 1, maximum: 40 }]
    p: *order
    period:
      description: auto, a length in time units, a list of lengths, or 0 for no season
      anyOf:
        - const: auto
        - { type: number, minimum: 0 }
        - { type: array, items: { type: number, exclusiveMinimum: 0 } }
    harmonics: &harmonics
      description: auto or a whole number from 0 to 200
      anyOf: [{ const: auto }, { type: integer, minimum: 0, maximum: 200 }]
    mean_cycles:
      description: auto or a whole number of at least 1
      anyOf: [{ const: auto }, { type: integer, minimum: 1 }]
    trend: &flag { type: boolean, description: true or false }
    variance_model:
      description: auto, log-fourier or segmented
      enum: [auto, log-fourier, segmented]
    variance_harmonics: *harmonics
    hindcast: *flag
    split: { type: [string, number], description: auto or the first date of the test period }
    leads:
      description: a whole number from 1 to 400, or auto
      anyOf: [{ const: auto }, { type: integer, minimum: 1, maximum: 400 }]
    members:
      description: auto or a whole number from 10 to 2000
      anyOf: [{ const: auto }, { type: integer, minimum: 10, maximum: 2000 }]
    ks_replicates:
      description: a whole number of at least 0, or auto
      anyOf: [{ const: auto }, { type: integer, minimum: 0 }]
    exact_order: { type: integer, minimum: 1, maximum: 8, description: a whole number from 1 to 8 }
    observed: { enum: [auto, instants, averages, both], description: "auto, instants, averages or both" }
    effort: { enum: [auto, quick, normal, thorough], description: "auto, quick, normal or thorough" }
  span: &span
    start: &date
      type: [string, number, "null"]
      description: a date such as 1979-01-01
    end: *date
  circle: &circle
    latitude:
      description: a latitude from -90 to 90, or a band [south, north]
      anyOf:
        - &latitude { type: number, minimum: -90, maximum: 90 }
        - { type: array, items: *latitude, minItems: 2, maxItems: 2 }
    level: &level { type: number, exclusiveMinimum: 0, maximum: 1100, description: a pressure in hPa }
  files: &files
    description: a path or pattern, or a list of them
    anyOf: [{ type: string }, { type: array, items: { type: string }, minItems: 1 }]
  word: &word { type: string, description: text }
  reanalysis: &reanalysis
    type: object
    additionalProperties: false
    properties:
      <<: [*fit, *span, *circle]
type: object
additionalProperties: false
properties:
  <<: *fit
  seed: { type: integer, minimum: 0, description: a whole number of at least 0 }
  mirror: { type: [string, "null"], description: a folder or a URL }
  convergence: { enum: [quick, default, full], description: "quick, default or full" }
  coverage_series: { type: integer, minimum: 2, description: a whole number of at least 2 }
  sweep:
    type: object
    additionalProperties: false
    properties:
      dataset: *word
      latitudes: { type: array, items: *latitude, minItems: 1, uniqueItems: true, description: a list of distinct latitudes }
      levels: { type: array, items: *level, minItems: 1, uniqueItems: true, description: a list of distinct pressures }
      periods:
        type: array
        minItems: 1
        uniqueItems: true
        description: "a list of [start, end] pairs"
        items:
          type: array
          minItems: 2
          maxItems: 2
          description: "a pair such as [1979, 1998]"
          items: { type: [string, integer], pattern: "^[0-9]{4}(-[0-9]{2}){0,2}$", description: a year or a date }
  bootstrap:
    type: object
    additionalProperties: false
    properties:
      dataset: *word
      replicates: { type: integer, minimum: 4, description: a whole number of at least 4 }
      batches: { type: integer, minimum: 1, description: a whole number of at least 1 }
  tutorials: *flag
  job_cores: { type: integer, minimum: 1, description: a whole number from 1 }
  container: { type: [string, "null"], description: the path or address of an image }
  retrieval:
    type: object
    additionalProperties: false
    properties:
      months_per_request: { type: integer, enum: [1, 2, 3, 4, 6, 12], description: a divisor of 12 }
      concurrency: { type: integer, minimum: 1, maximum: 8, description: a whole number from 1 to 8 }
      attempts: { type: integer, minimum: 1, maximum: 20, description: a whole number from 1 to 20 }
      busy_minutes: { type: number, minimum: 0, description: a number that is not negative }
      queue_hours: { type: number, exclusiveMinimum: 0, description: a positive number }
      ncep_url: { type: [string, "null"], description: a URL }
  datasets:
    type: object
    description: a mapping from names to data sets
    propertyNames:
      pattern: "^[A-Za-z][A-Za-z0-9-]*(_[A-Za-z0-9-]+)*$"
      not: { enum: [all, convergence, coverage, sweep, bootstrap, benchmarks] }
      description: named with letters, digits, - and _, and not after another target
    additionalProperties:
      type: object
      description: a mapping with either `path` (tables) or `grids` (gridded files)
      oneOf: [{ required: [path] }, { required: [grids] }]
      additionalProperties: false
      dependentSchemas:
        grids: { properties: { order: *order, p: *order } }
      properties:
        <<: [*fit, *span, *circle]
        order: &order_or_choose { description: *orders, anyOf: [*order, { const: choose }] }
        p: *order_or_choose
        path: *files
        grids: *files
        each: { type: [string, integer], description: "a column, or file" }
        batches: { type: integer, minimum: 1, maximum: 10000, description: "a whole number from 1 to 10,000" }
        time:
          type: [string, number, array, "null"]
          items: { type: [string, integer] }
          description: "a column, or a list of them such as [YY, MM, DD]"
        rows:
          type: [string, integer, array, "null"]
          items: { type: [string, integer, "null"] }
          description: "the first line of data, or the first and the last such as [5, 200]"
        # The other options of a fit are added from their declarations, in pipeline/config.py.
    properties:
      simulated:
        type: object
        additionalProperties: false
        properties:
          <<: [*fit, *span]
          years: { type: integer, minimum: 4, maximum: 1000, description: a whole number from 4 to 1000 }
      era-interim: *reanalysis
      era5: *reanalysis
      ncep: *reanalysis
      paper:
        type: object
        additionalProperties: false
        properties:
          <<: [*fit, *span]

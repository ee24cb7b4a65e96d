# Each description completes the sentence "It must be ...", which is how errors quote it.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  fit: &fit
    p: { type: integer, minimum: 1, maximum: 40, description: a whole number from 1 to 40 }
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
  span: &span
    start: &date
      type: [string, number, "null"]
      description: a date such as 1979-01-01
    end: *date
type: object
additionalProperties: false
properties:
  <<: *fit
  seed: { type: integer, minimum: 0, description: a whole number of at least 0 }
  mirror: { type: [string, "null"], description: a folder or a URL }
  convergence: { enum: [default, full], description: default or full }
  datasets:
    type: object
    description: a mapping from names to data sets
    additionalProperties: false
    properties:
      simulated:
        type: object
        additionalProperties: false
        properties:
          <<: [*fit, *span]
          years: { type: integer, minimum: 4, maximum: 1000, description: a whole number from 4 to 1000 }
      paper:
        type: object
        additionalProperties: false
        properties:
          <<: [*fit, *span]

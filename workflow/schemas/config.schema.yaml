$schema: https://json-schema.org/draft/2020-12/schema
description: The config, once config/config.yaml has filled in the defaults. See config/README.md.

$defs:
  count: &count {type: integer, minimum: 1}
  count_or_none: &count_or_none {type: [integer, "null"], minimum: 1}
  zero_or_more: &zero_or_more {type: integer, minimum: 0}
  two_or_more: &two_or_more {type: integer, minimum: 2}
  positive: &positive {type: number, exclusiveMinimum: 0}
  seconds_or_auto: &seconds_or_auto {anyOf: [*positive, const: auto]}
  flag: &flag {type: boolean}
  counts: &counts {type: array, items: *count, uniqueItems: true}
  weights: &weights {type: array, items: *positive, uniqueItems: true}
  field_noise: &field_noise {enum: [diagonal, full]}
  # Snakemake would read braces in a folder's name as a wildcard.
  folder: &folder {type: [string, "null"], pattern: "^[^{}]+$"}
  text: &text {type: [string, "null"], minLength: 1}

type: object
additionalProperties: false
required: [name, results, recordings, seed, skip_methods, simulations, synthetic, sessions, features, regimes,
  protocol, fusion, smds, decoder, selection, ridge, dropout, statistics, tables, recompute, tolerance]
properties:
  name: {type: string, pattern: "^[^{}/]+$"}
  results: *folder
  recordings: *text
  seed: *zero_or_more
  skip_methods:
    type: array
    items:
      enum: [KF-EM, PPF-EM, PCF-EM, MSF-EM, MSNF-EM, sKF-EM, sPPF-EM, sPCF-EM, sMSF-EM, sMSNF-EM, SMDS, Ridge,
        Kalman]

  simulations:
    type: object
    additionalProperties: false
    required: [studies, n_systems, systems_per_job, n_train_bins, n_test_bins, n_latents, n_regimes, n_units,
      n_features, field_every, max_iter, field_noise]
    properties:
      studies: {type: array, items: {enum: [stationary, switching]}, uniqueItems: true}
      n_systems: *zero_or_more
      systems_per_job: *count
      n_train_bins: {type: integer, minimum: 100}
      n_test_bins: {type: integer, minimum: 100}
      n_latents: *count
      n_regimes: *two_or_more
      n_units: *count
      n_features: *count
      field_every: *count
      max_iter: *count
      field_noise: *field_noise

  synthetic:
    type: object
    additionalProperties: false
    required: [n_recordings, duration, n_units, n_channels]
    properties:
      n_recordings: *zero_or_more
      duration: *positive
      n_units: *count
      n_channels: *count

  sessions:
    type: object
    additionalProperties: false
    required: [names, accept_terms, downloads, manifest]
    properties:
      names: {type: array, items: {type: string}, uniqueItems: true}
      accept_terms: *flag
      downloads: {<<: *folder, type: string}
      manifest: *text

  features:
    type: object
    additionalProperties: false
    properties:
      bin_width: &seconds {<<: *positive, type: [number, "null"]}
      window: *seconds
      step: *seconds
      start: {type: [number, "null"]}
      stop: {type: [number, "null"]}
      reference: {enum: [none, common_average, null]}
      channels: &labels {type: [array, "null"], items: {type: [string, integer]}, minItems: 1}
      units: *labels
      quality: {type: [string, array, "null"], items: {type: string}, minItems: 1}
      notch: &hertz {<<: *positive, type: [number, "null"]}
      sampling_rate: *hertz
      lfp_rate: *hertz
      behavior_rate: *hertz
      lfp_offset: {type: [number, "null"]}
      behavior_offset: {type: [number, "null"]}
      between_trials: {enum: [missing, silent, null]}
      behavior_gaps: {enum: [missing, hold, null]}
      invalid_times: {enum: [all, none, null]}
      bands:
        type: [object, array, "null"]
        items: &band {type: array, items: {type: number, minimum: 0}, minItems: 2, maxItems: 2}
        additionalProperties: *band

  regimes:
    type: object
    additionalProperties: false
    required: [n_regimes, dwell, n_latents, recurrent, joint, fit_labels, n_seeds, n_draws, event_window]
    properties:
      n_regimes: {type: [integer, array], minimum: 1, items: *count, minItems: 1, uniqueItems: true}
      dwell: *seconds
      n_latents: *count
      recurrent: *flag
      joint: *flag
      fit_labels: *flag
      n_seeds: *zero_or_more
      n_draws: *count
      event_window: *seconds

  protocol:
    type: object
    additionalProperties: false
    required: [n_folds, n_channels, n_latents, n_regimes, share_observations, field_noise, max_iter, tau,
      n_inner_folds]
    properties:
      n_folds: *two_or_more
      n_channels: *count_or_none
      co_smoothing: *flag
      n_latents: *count
      n_regimes: *two_or_more
      share_observations: *flag
      field_noise: *field_noise
      max_iter: *count
      tau: {<<: *weights, minItems: 1}
      n_inner_folds: *two_or_more

  fusion:
    type: object
    additionalProperties: false
    required: [channel_counts, n_draws, jobs_per_fold, for_sheet]
    properties:
      channel_counts: {<<: *counts, minItems: 1}
      n_draws: *zero_or_more
      jobs_per_fold: *count
      for_sheet: *flag

  smds:
    type: object
    additionalProperties: false
    properties:
      dwell: *positive
      update: {enum: [moment, cubature, laplace]}
      tau: *positive
      share_observations: *flag
      field_noise: *field_noise
      init: {enum: [staged, random]}
      priors: *flag
      max_iter: *count
      tol: {type: number, minimum: 0}
      n_init: *count

  decoder:
    type: object
    additionalProperties: false
    properties:
      history: {anyOf: [*zero_or_more, const: auto]}
      guide: *flag
      own_size: *flag

  selection:
    type: object
    additionalProperties: false
    properties:
      n_latents: *counts
      n_regimes: *counts
      tau: *weights

  ridge:
    type: object
    additionalProperties: false
    required: [history]
    properties:
      history: *seconds_or_auto

  kalman:
    type: object
    additionalProperties: false
    required: [window]
    properties:
      window: *seconds_or_auto

  dropout:
    type: object
    additionalProperties: false
    required: [fractions, n_draws]
    properties:
      fractions: {type: array, items: {type: number, minimum: 0, exclusiveMaximum: 1}, uniqueItems: true}
      n_draws: *count

  statistics:
    type: object
    additionalProperties: false
    required: [alternative, alpha]
    properties:
      alternative: {enum: [two-sided, greater, less]}
      alpha: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}

  tables: *folder
  recompute: *text
  tolerance: {type: number, minimum: 0}

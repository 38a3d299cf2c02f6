# The defaults: a small run that needs no network. README.md in this folder describes every key.
name: default
results: null
recordings: null
seed: 0
skip_methods: []

simulations:
  studies: [stationary, switching]
  n_systems: 8
  systems_per_job: 4
  n_train_bins: 4000
  n_test_bins: 2000
  n_latents: 4
  n_regimes: 2
  n_units: 20
  n_features: 20
  field_every: 5
  max_iter: 40
  field_noise: diagonal

synthetic:
  n_recordings: 1
  duration: 30
  n_units: 12
  n_channels: 8

sessions:
  names: []
  accept_terms: false
  downloads: resources/downloads
  manifest: null

features: {}

regimes:
  n_regimes: [2, 3, 4]
  dwell: null
  n_latents: 10
  recurrent: false
  joint: false
  fit_labels: true
  n_seeds: 2
  n_draws: 2
  event_window: null

protocol:
  n_folds: 5
  n_channels: null
  co_smoothing: true
  n_latents: 10
  n_regimes: 2
  share_observations: true
  field_noise: diagonal
  max_iter: 30
  tau: [0.01, 0.1, 1]
  n_inner_folds: 4

fusion:
  channel_counts: [4, 8]
  n_draws: 1
  jobs_per_fold: 1
  for_sheet: false

smds: {}
decoder:
  own_size: true

selection:
  n_latents: []
  n_regimes: []
  tau: []

ridge:
  history: auto

kalman:
  window: auto

dropout:
  fractions: [0.25, 0.5, 0.75]
  n_draws: 3

statistics:
  alternative: two-sided
  alpha: 0.05

tables: null
recompute: null
tolerance: 0.001

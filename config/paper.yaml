# The paper's studies at full scale. What is not set here comes from config.yaml.
name: paper

simulations:
  studies: [stationary, switching]
  n_systems: 30
  systems_per_job: 1
  n_train_bins: 10000
  n_test_bins: 10000
  n_latents: 10
  n_regimes: 2
  n_units: 30
  n_features: 30
  field_every: 5
  max_iter: 300
  field_noise: full

synthetic:
  n_recordings: 0

sessions:
  names:
    - indy_20160915_01
    - indy_20160916_01
    - indy_20160921_01
    - indy_20160927_04
    - indy_20160927_06
    - e1_sess1
    - e2_sess2
    - e3_sess1
    - e3_sess2
  # The four center-out sessions have terms (scientific use, cite the contributors and CRCNS, no
  # redistribution). They are left out until you accept these.
  accept_terms: false

protocol:
  n_folds: 5
  n_channels: 20
  n_latents: 10
  n_regimes: 2
  share_observations: true
  field_noise: full
  max_iter: 300
  tau: [0.01, 0.03, 0.1, 0.3, 1, 3]
  n_inner_folds: 4

fusion:
  channel_counts: [5, 10, 20]
  n_draws: 10
  jobs_per_fold: 15

dropout:
  n_draws: 10

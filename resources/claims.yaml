# The quantitative claims of sections 3.1 to 3.4 of Kim, Hsieh and Shanechi, in our own words.
#
# A claim stands for one or more comparisons in statistics.csv: each pair of `better` (a method, then its
# baselines) in each of its `metrics`. These rules were fixed before any study was run.
#
# One comparison is
#   contradicted                     if it is significant, and the signed ranks favour the baseline;
#   not significant                  if its adjusted p-value is not below alpha (by default 0.05, two-sided);
#   same direction but another size  if it is significant in the claimed direction, the paper states a gain,
#                                    and that gain lies outside our 95 % confidence interval;
#   reproduced                       otherwise.
# A claim takes the first verdict in this list that any of its comparisons has, and reports that comparison:
# of several, the one least in its favour. A claim of `no_gain` is contradicted by a significant gain, and
# otherwise reproduced, which does not show that there is no gain. The digits of p-values are never compared.
#
# A claim is "not run" if any of its comparisons is absent, or if it is about the monkeys and their group
# holds synthetic data. A study with fewer pairs, training bins or iterations than its entry under `groups`
# gets a verdict, but is marked as smaller than the paper's.
#
# `paper_p` is the paper's bound on the p-values. `paper_gain` is in percent of the baseline's mean.

groups:
  simulation: {recorded: false, n: 30, n_iter: 300, n_train_bins: 10000}
  grid_reaching: {recorded: true, n: 25, n_iter: 300}
  center_out: {recorded: true, n: 20, n_iter: 300}

claims:
  - id: stationary-fusion-latents
    section: "3.1"
    claim: In stationary systems, MSNF-EM recovers the latent state better than every single-scale method.
    figure: figure3
    group: simulation
    metrics: [latent_cc_normalized]
    better: {MSNF-EM: [KF-EM, PPF-EM, PCF-EM]}
    paper_p: 2.80e-6

  - id: stationary-gain-over-spikes
    section: "3.1"
    claim: Adding fields to spikes (MSNF-EM against PCF-EM) raises the normalised latent CC by 32.30 %.
    figure: figure3
    group: simulation
    metrics: [latent_cc_normalized]
    better: {MSNF-EM: [PCF-EM]}
    paper_gain: 32.30

  - id: stationary-gain-over-fields
    section: "3.1"
    claim: Adding spikes to fields (MSNF-EM against KF-EM) raises the normalised latent CC by 77.53 %.
    figure: figure3
    group: simulation
    metrics: [latent_cc_normalized]
    better: {MSNF-EM: [KF-EM]}
    paper_gain: 77.53

  - id: stationary-cubature-latents
    section: "3.1"
    claim: In stationary systems, cubature (MSNF-EM) recovers the latent state better than Laplace (MSF-EM).
    figure: figure3
    group: simulation
    metrics: [latent_cc_normalized]
    better: {MSNF-EM: [MSF-EM]}
    paper_p: 2.80e-6

  - id: stationary-fusion-field-prediction
    section: "3.1"
    claim: In stationary systems, MSNF-EM predicts fields better than a model of fields alone.
    figure: figure3
    group: simulation
    metrics: [field_cc_normalized]
    better: {MSNF-EM: [KF-EM]}
    paper_p: 1.38e-4

  - id: stationary-fusion-spike-prediction
    section: "3.1"
    claim: In stationary systems, MSNF-EM predicts spikes better than models of spikes alone.
    figure: figure3
    group: simulation
    metrics: [spike_pp_normalized]
    better: {MSNF-EM: [PPF-EM, PCF-EM]}
    paper_p: 1.38e-4

  - id: stationary-cubature-prediction
    section: "3.1"
    claim: In stationary systems, MSNF-EM predicts fields and spikes better than MSF-EM.
    figure: figure3
    group: simulation
    metrics: [field_cc_normalized, spike_pp_normalized]
    better: {MSNF-EM: [MSF-EM]}
    paper_p: 2.29e-2

  - id: switching-fusion-states
    section: "3.2"
    claim: In switching systems, both multiscale methods recover latents and regimes better than every single-scale method.
    figure: figure4
    group: simulation
    metrics: [latent_cc_normalized, regime_accuracy]
    better: {sMSF-EM: [sKF-EM, sPPF-EM, sPCF-EM], sMSNF-EM: [sKF-EM, sPPF-EM, sPCF-EM]}
    paper_p: 2.80e-6

  - id: switching-fusion-field-prediction
    section: "3.2"
    claim: In switching systems, both multiscale methods predict fields better than a model of fields alone.
    figure: figure4
    group: simulation
    metrics: [field_cc_normalized]
    better: {sMSF-EM: [sKF-EM], sMSNF-EM: [sKF-EM]}
    paper_p: 2.80e-6

  - id: switching-fusion-spike-prediction
    section: "3.2"
    claim: In switching systems, both multiscale methods predict spikes better than models of spikes alone.
    figure: figure4
    group: simulation
    metrics: [spike_pp_normalized]
    better: {sMSF-EM: [sPPF-EM, sPCF-EM], sMSNF-EM: [sPPF-EM, sPCF-EM]}
    paper_p: 2.80e-6

  - id: switching-cubature
    section: "3.2"
    claim: In switching systems, cubature (sMSNF-EM) beats Laplace (sMSF-EM) in all four metrics.
    figure: figure4
    group: simulation
    metrics: [latent_cc_normalized, regime_accuracy, field_cc_normalized, spike_pp_normalized]
    better: {sMSNF-EM: [sMSF-EM]}
    paper_p: 1.23e-5

  - id: switching-beats-stationary
    section: "3.2"
    claim: In switching systems, each switching multiscale method beats its stationary form in all three metrics.
    figure: figure5
    group: simulation
    metrics: [latent_cc_normalized, field_cc_normalized, spike_pp_normalized]
    better: {sMSF-EM: [MSF-EM], sMSNF-EM: [MSNF-EM]}
    paper_p: 7.28e-3

  - id: grid-adding-spikes
    section: "3.3"
    claim: In grid reaching, adding 20 spike channels to 5, 10 or 20 LFP channels improves behaviour decoding.
    figure: figure7
    group: grid_reaching
    metrics: [behavior_cc]
    better: {sMSNF-EM: [sKF-EM]}
    channels: {base: [5, 10, 20], added: 20}
    paper_p: 3.41e-5

  - id: grid-adding-fields
    section: "3.3"
    claim: In grid reaching, adding 20 LFP channels to 5, 10 or 20 spike channels improves behaviour decoding.
    figure: figure7
    group: grid_reaching
    metrics: [behavior_cc]
    better: {sMSNF-EM: [sPCF-EM]}
    channels: {base: [5, 10, 20], added: 20}
    paper_p: 3.41e-5

  - id: center-out-adding-spikes
    section: "3.3"
    claim: In center-out reaching, adding 20 spike channels to 5, 10 or 20 LFP channels improves behaviour decoding.
    figure: figure7
    group: center_out
    metrics: [behavior_cc]
    better: {sMSNF-EM: [sKF-EM]}
    channels: {base: [5, 10, 20], added: 20}
    paper_p: 2.07e-4

  - id: center-out-adding-fields
    section: "3.3"
    claim: In center-out reaching, adding 20 LFP channels to 5, 10 or 20 spike channels improves behaviour decoding.
    figure: figure7
    group: center_out
    metrics: [behavior_cc]
    better: {sMSNF-EM: [sPCF-EM]}
    channels: {base: [5, 10, 20], added: 20}
    paper_p: 2.07e-4

  - id: grid-switching-behavior
    section: "3.4"
    claim: In grid reaching, each switching method decodes behaviour better than its stationary form.
    figure: figure8
    group: grid_reaching
    metrics: [behavior_cc]
    better: {sMSF-EM: [MSF-EM], sMSNF-EM: [MSNF-EM]}
    paper_p: 7.68e-4

  - id: grid-cubature-behavior
    section: "3.4"
    claim: In grid reaching, cubature decodes behaviour better than Laplace, with and without switching.
    figure: figure8
    group: grid_reaching
    metrics: [behavior_cc]
    better: {MSNF-EM: [MSF-EM], sMSNF-EM: [sMSF-EM]}
    paper_p: 2.07e-4

  - id: grid-cubature-prediction
    section: "3.4"
    claim: In grid reaching, cubature predicts fields and spikes better than Laplace, with and without switching.
    figure: figure8
    group: grid_reaching
    metrics: [field_cc, spike_pp]
    better: {MSNF-EM: [MSF-EM], sMSNF-EM: [sMSF-EM]}
    paper_p: 1.57e-5

  - id: grid-switching-field-prediction
    section: "3.4"
    claim: In grid reaching, sMSNF-EM predicts fields better than MSNF-EM.
    figure: figure8
    group: grid_reaching
    metrics: [field_cc]
    better: {sMSNF-EM: [MSNF-EM]}

  - id: center-out-switching-behavior
    section: "3.4"
    claim: In center-out reaching, each switching method decodes behaviour better than its stationary form.
    figure: figure8
    group: center_out
    metrics: [behavior_cc]
    better: {sMSF-EM: [MSF-EM], sMSNF-EM: [MSNF-EM]}
    paper_p: 3.10e-4

  - id: center-out-cubature-behavior
    section: "3.4"
    claim: In center-out reaching, cubature decodes behaviour better than Laplace, with and without switching.
    figure: figure8
    group: center_out
    metrics: [behavior_cc]
    better: {MSNF-EM: [MSF-EM], sMSNF-EM: [sMSF-EM]}
    paper_p: 1.40e-4

  - id: center-out-cubature-prediction
    section: "3.4"
    claim: In center-out reaching, cubature predicts fields and spikes better than Laplace, with and without switching.
    figure: figure8
    group: center_out
    metrics: [field_cc, spike_pp]
    better: {MSNF-EM: [MSF-EM], sMSNF-EM: [sMSF-EM]}
    paper_p: 1.62e-3

  - id: center-out-switching-field-prediction
    section: "3.4"
    claim: In center-out reaching, sMSNF-EM predicts fields no better than MSNF-EM.
    figure: figure8
    group: center_out
    metrics: [field_cc]
    better: {sMSNF-EM: [MSNF-EM]}
    no_gain: true

version: 1
description: The scatter of β in the SWellEx-96 guide, by Monte Carlo. Fig. 7(b) of Young et al.
include: beta_in_pekeris

inputs:
  environment: {kind: environment, default: swellex96_environment}

params:
  band: [110, 170]
  receiver_depth: 163

sweep:
  method: {values: [default, paper], as: estimator}  # xarray's `sel` takes `method` for its own.
  tones: [2, 3, 5, 10]
  snr: "0:30:5"
  seed: {repeats: 175, as: trial}

outputs: [scatter, deviation, mean, trials]

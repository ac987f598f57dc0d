version: 1
description: A simulated recorder that takes 20 s of wind and shipping noise each hour, calibrated, at 2 kHz.
nodes:
  recording:
    stage: simulate_deployment
    expose: [start, days, lost_days, shipping, seed]
outputs: [recording]

# A day on a real national grid: MATPOWER's 3,120-bus Polish system, with its own costs and
# ratings. The wind farms are made up for the example.

network:
  source: case3120sp

# Ontario Demand on 11 May 2024, from the Hourly Demand Report of the Independent Electricity
# System Operator (IESO).
demand:
  file: data/ontario_2024-05-11.csv
  scale: 0.95
  common_noise: 0.02
  autocorrelation: 0.9

renewables:
  - {name: farm 1, bus: 3116, capacity_mw: 900, autocorrelation: 0.9,
     distribution: &wind {kind: weibull, scale_ms: 8.5}}
  - {name: farm 2, bus: 3113, capacity_mw: 700, autocorrelation: 0.9, distribution: *wind}
  - {name: farm 3, bus: 3118, capacity_mw: 400, autocorrelation: 0.9, distribution: *wind}

correlations:
  - {between: [farm 1, farm 2, farm 3], value: 0.6}

samples: 100
seed: 3120
output: {cube: false}

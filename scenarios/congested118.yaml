# A congested day on the IEEE 118-bus system, with correlated wind, noisy loads and outages.

network:
  source: case118
  # pandapower's case118 rates every branch at 9,900 MW. These ratings are made up for the example.
  branches:
    rerate:
      - {branch: 7-4, limit_mw: 280}
      - {branch: 37-36, limit_mw: 200}
      - {branch: 29-16, limit_mw: 200}
      - {branch: 62-58, limit_mw: 150}
      - {branch: 37-64, limit_mw: 130}
      - {branch: 88-91, limit_mw: 170}

# Ontario Demand on 11 May 2024, from the Hourly Demand Report of the Independent Electricity
# System Operator (IESO).
demand:
  file: data/ontario_2024-05-11.csv
  scale: 1.15
  noise: 0.05
  common_noise: 0.02
  autocorrelation: 0.9

renewables:
  - {name: west, bus: 9, capacity_mw: 400, autocorrelation: 0.9,
     distribution: &wind {kind: weibull, scale_ms: 9}}
  - {name: centre, bus: 64, capacity_mw: 500, autocorrelation: 0.9, distribution: *wind}
  - {name: east, bus: 88, capacity_mw: 400, autocorrelation: 0.9, distribution: *wind}

correlations:
  - {between: [west, centre, east], value: 0.6}
  - {between: [west, east], value: 0.4}

outages:
  rate: 0.05

samples: 500
seed: 118

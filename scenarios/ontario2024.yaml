# A planning year: the IEEE Reliability Test System under Ontario's demand shape of 2024, with
# three wind farms, outages that last, and uncertain fuel prices. The grid is not Ontario's.
#
# The demand file is the Independent Electricity System Operator's (IESO). Save it in data/.

network:
  source: case24_ieee_rts
  min_output: relax

# Every unit stays on, so the costs include all no-load costs. commitment.yaml lets units stop.
commitment: false

demand:
  file: data/PUB_Demand_2024.csv
  column: Ontario Demand
  peak_of: file
  scale: 1.05
  common_noise: 0.02
  autocorrelation: 0.95

# The correlations are those of the K2, Railbed and Henvey South farms in 2024, rounded, from the
# IESO's Generator Output and Capability reports.
renewables:
  - {name: north, bus: 16, capacity_mw: 270, autocorrelation: 0.95,
     distribution: &wind {kind: weibull, scale_ms: 8.5}}
  - {name: east, bus: 22, capacity_mw: 270, autocorrelation: 0.95, distribution: *wind}
  - {name: south, bus: 6, capacity_mw: 180, autocorrelation: 0.95, distribution: *wind}

correlations:
  - {between: [north, east], value: 0.69}
  - {between: [north, south], value: 0.58}
  - {between: [east, south], value: 0.45}

outages:
  file: data/rts79_outages.csv

# The spreads and the emission rates are round figures, made up for the example.
fuels:
  - name: coal
    noise: 0.1
    generators: &coal ["gen:5", "gen:9", "sgen:1", "sgen:2", "sgen:4", "sgen:5", "sgen:14",
                       "sgen:20", "sgen:21"]
  - name: oil
    noise: 0.25
    per: month
    generators: &oil ["ext_grid:0", "gen:0", "gen:1", "gen:2", "gen:4", "sgen:0", "sgen:3",
                      "sgen:6", "sgen:7", "sgen:8", "sgen:9", "sgen:10", "sgen:11", "sgen:12",
                      "sgen:13"]

emissions:
  - {generators: *coal, t_per_mwh: 1.0}
  - {generators: *oil, t_per_mwh: 0.8}

samples: 200
seed: 2024
output: {cube: false}

downloads:
  PUB_Demand_2024.csv: https://reports-public.ieso.ca/public/Demand/PUB_Demand_2024.csv

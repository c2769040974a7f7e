# The study of the PSNN paper: the IEEE 30-bus system on one spring day, with one wind farm.

network:
  source: case30
  line_limits: false

# Ontario Demand on 11 May 2024, from the Hourly Demand Report of the Independent Electricity
# System Operator (IESO). The whole report, PUB_Demand_2024.csv, gives the same result.
demand:
  file: data/ontario_2024-05-11.csv
  column: Ontario Demand
  start: 2024-05-11
  end: 2024-05-11

renewables:
  - name: wind
    bus: 6
    capacity_mw: 150
    distribution: {kind: truncated_exponential, scale_mw: 80, tail: clip}

samples: 500
seed: 11

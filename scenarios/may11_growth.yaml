# may11 with 50% more load. At may11's own load no unit reaches its upper limit: the first does at
# 250.3 MW of demand net of wind. Here the evening peak is 283.8 MW, so limits bind when the wind
# is low, most often in the evening, and never in the small hours.

network:
  source: case30
  line_limits: false

# Ontario Demand on 11 May 2024, from the Hourly Demand Report of the Independent Electricity
# System Operator (IESO).
demand:
  file: data/ontario_2024-05-11.csv
  column: Ontario Demand
  start: 2024-05-11
  end: 2024-05-11
  scale: 1.5

renewables:
  - name: wind
    bus: 6
    capacity_mw: 150
    distribution: {kind: truncated_exponential, scale_mw: 80, tail: clip}

samples: 500
seed: 11

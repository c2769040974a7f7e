# A winter week on the 24-bus IEEE Reliability Test System, dispatched so that the loss of any one
# branch would overload no other. The wind farm and the interface's limit are made up.

network:
  source: case24_ieee_rts
  min_output: relax

demand:
  file: data/rts79_load.csv
  start: 2001-12-17
  end: 2001-12-23

renewables:
  - {name: wind, bus: 16, capacity_mw: 600, autocorrelation: 0.9,
     distribution: {kind: weibull, scale_ms: 9}}

security:
  contingencies: all
  emergency_rating: 1.2

# The five transformers through which the 230 kV north supplies the 138 kV south.
interfaces:
  - name: South
    branches: [trafo:0, trafo:1, trafo:2, trafo:3, trafo:4]
    max_mw: 850

outages:
  branch_file: data/rts79_branches.csv

commitment: false

samples: 100
seed: 17

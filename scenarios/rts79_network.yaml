# The IEEE Reliability Test System of rts79.yaml, with its line limits and the outages of its 38
# branches, from the same report. On one node it lacks 1,176 MWh a year, so the rest is the network's.

network:
  source: case24_ieee_rts
  # As in published studies of this system, a unit can run at any output down to zero.
  min_output: relax

demand:
  file: data/rts79_load.csv

# pandapower counts the buses from 0, so each is one less than in the report.
outages:
  file: data/rts79_outages.csv
  branch_file: data/rts79_branches.csv

commitment: false

samples: 1000
seed: 79
output: {cube: false}

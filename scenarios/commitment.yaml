# Units that start and stop: the IEEE Reliability Test System of 1979 in a spring fortnight, with a
# wind farm and outages.

network:
  source: case24_ieee_rts

demand:
  file: data/rts79_load.csv
  peak_of: file
  start: 2001-04-23
  end: 2001-05-06

renewables:
  - name: wind
    bus: 16
    technology: Wind
    capacity_mw: 400
    distribution: {kind: weibull, scale_ms: 8.5}
    autocorrelation: 0.95

outages:
  file: data/rts79_outages.csv

# The start costs and minimum times are round figures, made up for the example.
commitment:
  file: data/rts79_commitment.csv
  units:
    - {generator: "gen:6", must_run: true}
    - {generator: "gen:7", must_run: true}
  reserve_mw: 200

samples: 50
seed: 24

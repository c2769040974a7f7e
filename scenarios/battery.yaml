# A four-hour battery beside a wind farm, on the IEEE 30-bus system in a winter fortnight.

network:
  source: case30

# The hourly load of the IEEE Reliability Test System of 1979.
demand:
  file: data/rts79_load.csv
  start: 2001-01-08
  end: 2001-01-21
  scale: 1.2

renewables:
  - name: wind
    bus: 6
    capacity_mw: 150
    distribution: {kind: weibull, scale_ms: 9}
    autocorrelation: 0.9

storage:
  - name: battery
    bus: 6
    power_mw: 30
    energy_mwh: 120
    charge_efficiency: 0.92
    discharge_efficiency: 0.92

samples: 200
seed: 1

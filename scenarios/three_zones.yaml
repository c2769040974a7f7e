# The adequacy of three zones, given as tables. Start a study of your own from this one: open the
# files in data/three_zones in a spreadsheet program, and put in your own rows. The sheets of one
# workbook will do as well. The system is made up.

network:
  source: data/three_zones

# Each zone's demand_mw is its peak. The hourly shape is that of the IEEE Reliability Test System.
demand:
  file: data/rts79_load.csv
  common_noise: 0.03
  autocorrelation: 0.98

# Wind and sun go here, since a generator can give its max_mw in every hour.
renewables:
  - name: Cape wind
    technology: Wind
    bus: Coast
    capacity_mw: 300
    distribution: {kind: weibull, scale_ms: 9}
    autocorrelation: 0.95

# Without foresight, the battery is kept full for shortfalls.
foresight: {hours: 0}

standard: {lole_hours: 2.4}

samples: 200
seed: 3
output: {cube: false}

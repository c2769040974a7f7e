# The classic adequacy benchmark: the IEEE Reliability Test System, from the IEEE RTS Task Force's
# report, IEEE Trans. PAS-98(6), 1979. Without line limits, convolving its tables gives the exact
# answer: LOLE 9.394 h and EUE 1,176 MWh a year.

network:
  source: case24_ieee_rts
  line_limits: false

# 2,850 MW times the report's weekly, daily and hourly percentages, for 52 weeks. The dates only
# start the year on a Monday.
demand:
  file: data/rts79_load.csv

# The report's 32 units. pandapower files a bus's first unit under ext_grid or gen, and its others
# under sgen. gen:3 is a synchronous condenser.
outages:
  file: data/rts79_outages.csv

# Every unit stays on. That inflates the costs, but does not change the shortfalls.
commitment: false

samples: 1000
seed: 79
output: {cube: false}

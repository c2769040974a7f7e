# A plan to 2040 for the IEEE Reliability Test System of 1979. Coal closes in two steps. Gas, wind,
# sun, a battery and a line take its place, while demand and the carbon price rise.
#
# The grid, and its units' costs and outages, are the test system's. All else is made up for the
# example: the new plants, the emission rates and the five weather years, which are synthetic.

years: [2030, 2035, 2040]

network:
  source: case24_ieee_rts
  generators:
    file: data/plan2040_units.csv   # technologies, emissions, outages, and who comes and goes when
  branches:
    add:
      - {copy_of: 15-16, name: Second wind line, from_year: 2038}

demand:
  file: data/plan2040_demand.csv
  peak_mw: file
  growth: 0.007

# Each sample takes its demand, wind and sun from one of the weather years.
history: {whole_years: true, demand: true}

loads:
  - {name: Data centre, bus: 12, mw: 300, from_year: 2032, curtail_above: 2000}

renewables:
  - name: Coast wind
    technology: Wind
    bus: 22
    capacity_mw: 600
    distribution: {kind: history, file: data/plan2040_wind.csv, rated_mw: 100}
  - name: Valley sun
    technology: Solar
    bus: 9
    capacity_mw: 600
    distribution: {kind: history, file: data/plan2040_sun.csv, rated_mw: 100}
    from_year: 2032
  - name: Offshore wind
    technology: Wind
    bus: 20
    capacity_mw: 900
    distribution: {kind: history, file: data/plan2040_wind.csv, rated_mw: 100}
    from_year: 2035

storage:
  - name: Battery
    technology: Battery
    bus: 9
    power_mw: 200
    energy_mwh: 800
    charge_efficiency: 0.92
    discharge_efficiency: 0.92
    from_year: 2035

outages:
  units:
    - {generator: Battery, mttf_hours: 2000, mttr_hours: 40}

carbon_price: {2030: 20, 2040: 100}

# Units that are not needed switch off.
commitment: {method: envelope}

standard: {lole_hours: 2.4}

samples: 60
seed: 2040
output: {cube: false, variables: [price]}

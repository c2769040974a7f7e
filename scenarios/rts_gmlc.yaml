# A year of RTS-GMLC, the test system of DOE/NREL/ALLIANCE: 73 buses in three regions, with
# piecewise-linear costs, a DC line, and day-ahead series for load, wind, sun and water.
#
# The files are NREL's, under the terms in its repository. Save those under `downloads` in data/.
# The concentrating solar plant is left out.

network:
  source: data/RTS_GMLC.m
  generators:
    # Hydro follows its own series, so it is under renewables instead.
    retire: [122_HYDRO_1, 122_HYDRO_2, 122_HYDRO_3, 122_HYDRO_4, 122_HYDRO_5, 122_HYDRO_6,
             201_HYDRO_4, 215_HYDRO_1, 215_HYDRO_2, 215_HYDRO_3, 222_HYDRO_1, 222_HYDRO_2,
             222_HYDRO_3, 222_HYDRO_4, 222_HYDRO_5, 222_HYDRO_6, 322_HYDRO_1, 322_HYDRO_2,
             322_HYDRO_3, 322_HYDRO_4]

demand:
  file: data/DAY_AHEAD_regional_Load.csv
  peak_of: file  # So that loads stay as recorded when start and end pick part of the year.
  zones:
    - {zone: 1, column: 1}
    - {zone: 2, column: 2}
    - {zone: 3, column: 3}
  common_noise: 0.02
  autocorrelation: 0.95

outages:
  file: data/gen.csv

# Minimum times come from this table, and start and stop costs from the grid file.
commitment:
  method: schedule
  file: data/gen.csv
  reserve_mw: 310

# A round trip of 85%.
storage:
  - {name: 313_STORAGE_1, bus: 313, power_mw: 50, energy_mwh: 150, technology: Battery,
     charge_efficiency: 0.922, discharge_efficiency: 0.922}

renewables:
  # Wind
  - {name: 122_WIND_1, bus: 122, technology: Wind, capacity_mw: 713.5,
     distribution: &wind {kind: profile, file: data/DAY_AHEAD_wind.csv, column: 122_WIND_1}}
  - {name: 303_WIND_1, bus: 303, technology: Wind, capacity_mw: 847, distribution: {<<: *wind, column: 303_WIND_1}}
  - {name: 309_WIND_1, bus: 309, technology: Wind, capacity_mw: 148.3, distribution: {<<: *wind, column: 309_WIND_1}}
  - {name: 317_WIND_1, bus: 317, technology: Wind, capacity_mw: 799.1, distribution: {<<: *wind, column: 317_WIND_1}}
  # Utility solar
  - {name: 101_PV_1, bus: 101, technology: Solar, capacity_mw: 25.9,
     distribution: &pv {kind: profile, file: data/DAY_AHEAD_pv.csv, column: 101_PV_1}}
  - {name: 101_PV_2, bus: 101, technology: Solar, capacity_mw: 26.7, distribution: {<<: *pv, column: 101_PV_2}}
  - {name: 101_PV_3, bus: 101, technology: Solar, capacity_mw: 26.2, distribution: {<<: *pv, column: 101_PV_3}}
  - {name: 101_PV_4, bus: 101, technology: Solar, capacity_mw: 25.8, distribution: {<<: *pv, column: 101_PV_4}}
  - {name: 102_PV_1, bus: 102, technology: Solar, capacity_mw: 25.6, distribution: {<<: *pv, column: 102_PV_1}}
  - {name: 102_PV_2, bus: 102, technology: Solar, capacity_mw: 25.3, distribution: {<<: *pv, column: 102_PV_2}}
  - {name: 103_PV_1, bus: 103, technology: Solar, capacity_mw: 61.5, distribution: {<<: *pv, column: 103_PV_1}}
  - {name: 104_PV_1, bus: 104, technology: Solar, capacity_mw: 26.8, distribution: {<<: *pv, column: 104_PV_1}}
  - {name: 113_PV_1, bus: 113, technology: Solar, capacity_mw: 93.6, distribution: {<<: *pv, column: 113_PV_1}}
  - {name: 119_PV_1, bus: 119, technology: Solar, capacity_mw: 66.6, distribution: {<<: *pv, column: 119_PV_1}}
  - {name: 215_PV_1, bus: 215, technology: Solar, capacity_mw: 125.1, distribution: {<<: *pv, column: 215_PV_1}}
  - {name: 310_PV_1, bus: 310, technology: Solar, capacity_mw: 51.7, distribution: {<<: *pv, column: 310_PV_1}}
  - {name: 310_PV_2, bus: 310, technology: Solar, capacity_mw: 51.6, distribution: {<<: *pv, column: 310_PV_2}}
  - {name: 312_PV_1, bus: 312, technology: Solar, capacity_mw: 94.1, distribution: {<<: *pv, column: 312_PV_1}}
  - {name: 313_PV_1, bus: 313, technology: Solar, capacity_mw: 95.1, distribution: {<<: *pv, column: 313_PV_1}}
  - {name: 313_PV_2, bus: 313, technology: Solar, capacity_mw: 93.3, distribution: {<<: *pv, column: 313_PV_2}}
  - {name: 314_PV_1, bus: 314, technology: Solar, capacity_mw: 51.6, distribution: {<<: *pv, column: 314_PV_1}}
  - {name: 314_PV_2, bus: 314, technology: Solar, capacity_mw: 51.6, distribution: {<<: *pv, column: 314_PV_2}}
  - {name: 314_PV_3, bus: 314, technology: Solar, capacity_mw: 92.7, distribution: {<<: *pv, column: 314_PV_3}}
  - {name: 314_PV_4, bus: 314, technology: Solar, capacity_mw: 51.6, distribution: {<<: *pv, column: 314_PV_4}}
  - {name: 319_PV_1, bus: 319, technology: Solar, capacity_mw: 188.2, distribution: {<<: *pv, column: 319_PV_1}}
  - {name: 320_PV_1, bus: 320, technology: Solar, capacity_mw: 51.6, distribution: {<<: *pv, column: 320_PV_1}}
  - {name: 324_PV_1, bus: 324, technology: Solar, capacity_mw: 49.7, distribution: {<<: *pv, column: 324_PV_1}}
  - {name: 324_PV_2, bus: 324, technology: Solar, capacity_mw: 51.6, distribution: {<<: *pv, column: 324_PV_2}}
  - {name: 324_PV_3, bus: 324, technology: Solar, capacity_mw: 51, distribution: {<<: *pv, column: 324_PV_3}}
  # Rooftop solar
  - {name: 118_RTPV_1, bus: 118, technology: Solar, capacity_mw: 9.3,
     distribution: &rtpv {kind: profile, file: data/DAY_AHEAD_rtpv.csv, column: 118_RTPV_1}}
  - {name: 118_RTPV_2, bus: 118, technology: Solar, capacity_mw: 9.7, distribution: {<<: *rtpv, column: 118_RTPV_2}}
  - {name: 118_RTPV_3, bus: 118, technology: Solar, capacity_mw: 9.4, distribution: {<<: *rtpv, column: 118_RTPV_3}}
  - {name: 118_RTPV_4, bus: 118, technology: Solar, capacity_mw: 9.1, distribution: {<<: *rtpv, column: 118_RTPV_4}}
  - {name: 118_RTPV_5, bus: 118, technology: Solar, capacity_mw: 9.1, distribution: {<<: *rtpv, column: 118_RTPV_5}}
  - {name: 118_RTPV_6, bus: 118, technology: Solar, capacity_mw: 9.7, distribution: {<<: *rtpv, column: 118_RTPV_6}}
  - {name: 118_RTPV_7, bus: 118, technology: Solar, capacity_mw: 11.8, distribution: {<<: *rtpv, column: 118_RTPV_7}}
  - {name: 118_RTPV_8, bus: 118, technology: Solar, capacity_mw: 11.2, distribution: {<<: *rtpv, column: 118_RTPV_8}}
  - {name: 118_RTPV_9, bus: 118, technology: Solar, capacity_mw: 10.3, distribution: {<<: *rtpv, column: 118_RTPV_9}}
  - {name: 118_RTPV_10, bus: 118, technology: Solar, capacity_mw: 4.5, distribution: {<<: *rtpv, column: 118_RTPV_10}}
  - {name: 213_RTPV_1, bus: 213, technology: Solar, capacity_mw: 13.2, distribution: {<<: *rtpv, column: 213_RTPV_1}}
  - {name: 308_RTPV_1, bus: 308, technology: Solar, capacity_mw: 100.9, distribution: {<<: *rtpv, column: 308_RTPV_1}}
  - {name: 313_RTPV_1, bus: 313, technology: Solar, capacity_mw: 101.7, distribution: {<<: *rtpv, column: 313_RTPV_1}}
  - {name: 313_RTPV_2, bus: 313, technology: Solar, capacity_mw: 63.1, distribution: {<<: *rtpv, column: 313_RTPV_2}}
  - {name: 313_RTPV_3, bus: 313, technology: Solar, capacity_mw: 65.4, distribution: {<<: *rtpv, column: 313_RTPV_3}}
  - {name: 313_RTPV_4, bus: 313, technology: Solar, capacity_mw: 67, distribution: {<<: *rtpv, column: 313_RTPV_4}}
  - {name: 313_RTPV_5, bus: 313, technology: Solar, capacity_mw: 64.8, distribution: {<<: *rtpv, column: 313_RTPV_5}}
  - {name: 313_RTPV_6, bus: 313, technology: Solar, capacity_mw: 63.8, distribution: {<<: *rtpv, column: 313_RTPV_6}}
  - {name: 313_RTPV_7, bus: 313, technology: Solar, capacity_mw: 64.1, distribution: {<<: *rtpv, column: 313_RTPV_7}}
  - {name: 313_RTPV_8, bus: 313, technology: Solar, capacity_mw: 66.6, distribution: {<<: *rtpv, column: 313_RTPV_8}}
  - {name: 313_RTPV_9, bus: 313, technology: Solar, capacity_mw: 62.4, distribution: {<<: *rtpv, column: 313_RTPV_9}}
  - {name: 313_RTPV_10, bus: 313, technology: Solar, capacity_mw: 66.9, distribution: {<<: *rtpv, column: 313_RTPV_10}}
  - {name: 313_RTPV_11, bus: 313, technology: Solar, capacity_mw: 65.2, distribution: {<<: *rtpv, column: 313_RTPV_11}}
  - {name: 313_RTPV_12, bus: 313, technology: Solar, capacity_mw: 27.8, distribution: {<<: *rtpv, column: 313_RTPV_12}}
  - {name: 313_RTPV_13, bus: 313, technology: Solar, capacity_mw: 27.2, distribution: {<<: *rtpv, column: 313_RTPV_13}}
  - {name: 320_RTPV_1, bus: 320, technology: Solar, capacity_mw: 27.3, distribution: {<<: *rtpv, column: 320_RTPV_1}}
  - {name: 320_RTPV_2, bus: 320, technology: Solar, capacity_mw: 27, distribution: {<<: *rtpv, column: 320_RTPV_2}}
  - {name: 320_RTPV_3, bus: 320, technology: Solar, capacity_mw: 28.3, distribution: {<<: *rtpv, column: 320_RTPV_3}}
  - {name: 320_RTPV_4, bus: 320, technology: Solar, capacity_mw: 27, distribution: {<<: *rtpv, column: 320_RTPV_4}}
  - {name: 320_RTPV_5, bus: 320, technology: Solar, capacity_mw: 28.2, distribution: {<<: *rtpv, column: 320_RTPV_5}}
  - {name: 320_RTPV_6, bus: 320, technology: Solar, capacity_mw: 9.4, distribution: {<<: *rtpv, column: 320_RTPV_6}}
  # Hydro
  - {name: 122_HYDRO_1, bus: 122, technology: Hydro, capacity_mw: 50,
     distribution: &hydro {kind: profile, file: data/DAY_AHEAD_hydro.csv, column: 122_HYDRO_1}}
  - {name: 122_HYDRO_2, bus: 122, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 122_HYDRO_2}}
  - {name: 122_HYDRO_3, bus: 122, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 122_HYDRO_3}}
  - {name: 122_HYDRO_4, bus: 122, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 122_HYDRO_4}}
  - {name: 122_HYDRO_5, bus: 122, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 122_HYDRO_5}}
  - {name: 122_HYDRO_6, bus: 122, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 122_HYDRO_6}}
  - {name: 201_HYDRO_4, bus: 201, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 201_HYDRO_4}}
  - {name: 215_HYDRO_1, bus: 215, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 215_HYDRO_1}}
  - {name: 215_HYDRO_2, bus: 215, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 215_HYDRO_2}}
  - {name: 215_HYDRO_3, bus: 215, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 215_HYDRO_3}}
  - {name: 222_HYDRO_1, bus: 222, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 222_HYDRO_1}}
  - {name: 222_HYDRO_2, bus: 222, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 222_HYDRO_2}}
  - {name: 222_HYDRO_3, bus: 222, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 222_HYDRO_3}}
  - {name: 222_HYDRO_4, bus: 222, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 222_HYDRO_4}}
  - {name: 222_HYDRO_5, bus: 222, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 222_HYDRO_5}}
  - {name: 222_HYDRO_6, bus: 222, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 222_HYDRO_6}}
  - {name: 322_HYDRO_1, bus: 322, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 322_HYDRO_1}}
  - {name: 322_HYDRO_2, bus: 322, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 322_HYDRO_2}}
  - {name: 322_HYDRO_3, bus: 322, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 322_HYDRO_3}}
  - {name: 322_HYDRO_4, bus: 322, technology: Hydro, capacity_mw: 50, distribution: {<<: *hydro, column: 322_HYDRO_4}}

samples: 10
seed: 2020
output: {cube: false}

downloads:
  RTS_GMLC.m: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/FormattedData/MATPOWER
  gen.csv: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/SourceData
  DAY_AHEAD_regional_Load.csv: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/timeseries_data_files/Load
  DAY_AHEAD_wind.csv: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/timeseries_data_files/WIND
  DAY_AHEAD_pv.csv: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/timeseries_data_files/PV
  DAY_AHEAD_rtpv.csv: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/timeseries_data_files/RTPV
  DAY_AHEAD_hydro.csv: https://github.com/GridMod/RTS-GMLC/tree/master/RTS_Data/timeseries_data_files

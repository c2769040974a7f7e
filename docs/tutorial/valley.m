function mpc = valley
% A made-up grid for the tutorial. Cheap power in the north reaches the city through one corridor.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type  Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1   3    0  0  0  0  1  1  0  230  1  1.1  0.9;
    2   1   40  0  0  0  1  1  0  230  1  1.1  0.9;
    3   1   80  0  0  0  1  1  0  230  1  1.1  0.9;
    4   2  420  0  0  0  1  1  0  230  1  1.1  0.9;
    5   2  160  0  0  0  1  1  0  230  1  1.1  0.9;
];
mpc.bus_name = {'Dam'; 'Ridge'; 'Junction'; 'City'; 'Port'};

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1  0  0  0  0  1  100  1  250  0;
    3  0  0  0  0  1  100  1  200  0;
    4  0  0  0  0  1  100  1  150  0;
    5  0  0  0  0  1  100  1  150  0;
    4  0  0  0  0  1  100  1   60  0;
];
mpc.gen_name = {'Hydro'; 'Junction gas'; 'City gas'; 'Port gas'; 'Peaker'};

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1  2  0  0.04  0  300  0  0  0  0  1  -360  360;
    1  3  0  0.05  0  300  0  0  0  0  1  -360  360;
    2  3  0  0.03  0  300  0  0  0  0  1  -360  360;
    3  4  0  0.06  0  220  0  0  0  0  1  -360  360;
    3  5  0  0.12  0  200  0  0  0  0  1  -360  360;
    4  5  0  0.03  0  200  0  0  0  0  1  -360  360;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2  0  0  3  0.010    8  0;
    2  0  0  3  0.020   30  0;
    2  0  0  3  0.040   48  0;
    2  0  0  3  0.040   55  0;
    2  0  0  3  0.100  110  0;
];

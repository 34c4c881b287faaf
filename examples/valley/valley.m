function mpc = valley
% An invented network of four buses, to try gridrel import on.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	2	120	30	0	0	1	1	0	230	1	1.05	0.95;
	3	1	90	20	0	10	2	1	0	230	1	1.05	0.95;
	4	1	40	10	0	0	2	1	0	132	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	90	0	60	-30	1	100	1	120	0;
	1	90	0	60	-30	1	100	1	120	0;
	2	50	0	40	-20	1	100	1	80	0;
	4	20	0	15	-10	1	100	1	30	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.010	0.08	0.1	150	0	0	0	0	1	-360	360;
	1	3	0.012	0.10	0.1	150	0	0	0	0	1	-360	360;
	2	3	0.008	0.06	0.1	100	0	0	0	0	1	-360	360;
	3	4	0.002	0.12	0	60	0	0	1.02	0	1	-360	360;
];

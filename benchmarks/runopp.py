"""A study's AC states put to pandapower's optimal power flow, as the problem that gridrel solves.

It covers what the test systems have: no taps, links or wind, and ratings by current.
"""

import math
import time

import numpy as np
import pandapower as pp
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_KV = 100.0  # any would do, since the data are per unit


class Runopp:
    def __init__(self, study):
        system, node_of = study.system, study.node_of
        self._net = net = pp.create_empty_network(sn_mva=system.base_mva)
        self._units, ohms = system.generators, _KV**2 / system.base_mva
        for bus in system.buses:
            pp.create_bus(net, _KV, min_vm_pu=bus.v_min_pu, max_vm_pu=bus.v_max_pu)
        for line in study.lines:
            ends = node_of[line.from_bus], node_of[line.to_bus]
            series, most_ka = (line.r_pu * ohms, line.x_pu * ohms), line.rating_mva / _KV / 3**0.5
            pp.create_line_from_parameters(net, *ends, 1, *series, 0, most_ka)
            # With the charging outside it, a line's rating is that of its series current.
            for end in ends:
                pp.create_shunt(net, end, q_mvar=-line.b_pu * system.base_mva / 2)
        net.line["max_loading_percent"] = 100.0
        for load in system.loads:
            limits = {"min_p_mw": 0, "min_q_mvar": 0}
            index = pp.create_load(net, node_of[load.bus], 0, controllable=True, **limits)
            pp.create_poly_cost(net, index, "load", cp1_eur_per_mw=-load.iear_per_mwh / 1000)
        # As in gridrel, the units at a bus stand as one.
        nodes = np.array([node_of[unit.bus] for unit in self._units])
        self._pooling = (np.unique(nodes)[:, None] == nodes).astype(float)
        for node in np.unique(nodes):
            pp.create_gen(net, node, 0, controllable=True, min_p_mw=0)

    def solve(self, states, s):
        """Each load's shed in state `s`, with NaN if it does not converge, and the seconds."""
        net, demand = self._net, states.demand_mw[s]
        self._set(states, s)
        began = time.perf_counter()
        try:
            # Only where a load's lower limits are exactly 0 does it keep its power factor.
            pp.runopp(net, delta=0)
        except pp.OPFNotConverged:
            return np.full(len(demand), math.nan), time.perf_counter() - began
        seconds = time.perf_counter() - began
        return demand - net.res_load["p_mw"].fillna(0).to_numpy(), seconds

    def _set(self, states, s):
        net, on = self._net, states.in_service[s]
        net.line["in_service"], net.shunt["in_service"] = on, np.repeat(on, 2)
        net.load["p_mw"] = net.load["max_p_mw"] = states.demand_mw[s]
        net.load["q_mvar"] = net.load["max_q_mvar"] = states.reactive_mvar[s]
        net.gen["max_p_mw"] = capacity = self._pooling @ states.available_mw[s]
        ranges = [(unit.q_min_mvar, unit.q_max_mvar) for unit in self._units]
        net.gen[["min_q_mvar", "max_q_mvar"]] = self._pooling * states.running[s] @ ranges
        net.gen["in_service"] = self._pooling @ states.running[s] > 0

        # An island is live only if it has a slack.
        ends = net.line["from_bus"][on], net.line["to_bus"][on]
        joins = sparse.coo_array((np.ones(on.sum()), ends), (len(net.bus),) * 2)
        island = connected_components(joins, directed=False)[1][net.gen["bus"]]
        able = np.flatnonzero(capacity)
        firsts = able[np.unique(island[able], return_index=True)[1]]
        net.gen["slack"] = net.gen.index.isin(firsts)

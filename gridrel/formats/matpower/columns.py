"""MATPOWER's names for the columns of its tables, which count from 1."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS = _numbered(
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
BUS_TYPES = _numbered("PQ PV REF NONE")
# These two stand in the order in which their functions return them, which is not that of the table.
BRANCH = {
    **_numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
    **_numbered("PF QF PT QT MU_SF MU_ST", 14),
    **_numbered("ANGMIN ANGMAX", 12),
    **_numbered("MU_ANGMIN MU_ANGMAX", 20),
}
GEN = {
    **_numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    **_numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22),
    **_numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
DCLINE = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
)
# PowerModels' own table, as in its src/io/matpower.jl.
SWITCH = _numbered("f_bus t_bus psw qsw state thermal_rating status")
FUNCTIONS = {
    "idx_bus": BUS_TYPES | BUS,
    "idx_brch": BRANCH,
    "idx_gen": GEN,
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}

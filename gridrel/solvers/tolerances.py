"""The tolerances that the solvers and the screens share."""

# A load that sheds no more than this sheds nothing: it is rounding, or the solver's noise.
LOSS_THRESHOLD_MW = 1e-5
# A goal is held by fixing each variable whose reduced cost exceeds this. Holding it as a row with
# some slack would let later goals buy phantom shed with that slack.
HELD_PRICE = 1e-5
# Costs are scaled to at most 1, unless two of them would then lie closer than this.
SMALLEST_GAP = 1e-3

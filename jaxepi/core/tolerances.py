"""Thresholds that more than one package relies on. Any other stands at the top of the one module that uses it.

`eps` is the spacing of floating-point numbers at 1. A threshold given as a power of it serves both precisions.
"""

import sys

EPS = sys.float_info.epsilon
TINY = 1e-300  # keeps a divisor from being zero, and changes no other

# How near the unit circle a multiplier must be to count as on it. Each margin follows from how well that multiplier
# is known, so they differ on purpose.
CROSSED = 1e-11  # along a branch, where only rounding must not count as a crossing
NONHYPERBOLIC_POWER = 0.6  # of eps, so 4e-10: at a solved equilibrium or cycle
NONHYPERBOLIC = EPS**NONHYPERBOLIC_POWER
CLEARLY_OFF = 1e-7  # for setting one answer against another, as R0 against a multiplier
CRITICAL = 1e-6  # at a located bifurcation, which may be interpolated
DOUBLY_CRITICAL = 1e-5  # where two multipliers meet, since rounding parts those by its square root
NEARLY_CRITICAL = 1e-3  # in pictures and lists, and just short of a bifurcation

# A hair above zero, as a share of the largest state, at which a corner or 0/0 is read from the feasible side.
HAIR_POWER = 2.0  # of eps, in kernels: in float32 the square of a finer hair would underflow
HAIR = 1e-40  # on the host, where it must not show in a printed Jacobian

FIXED_POWER = 0.4  # of eps, so 5e-7: the share of itself by which a step or a lap may move a solution
SOLVED_POWER = 0.7  # of eps, so 1e-11: a relative Newton step or return that is exact but for rounding
LAP_ERROR = 1e-6  # the share of its size by which a cycle may miss itself when the host iterates it
UNDERFLOWING = sys.float_info.min / EPS  # on the host, as `is_underflowing` in kernels: a smaller state has no sign
BELOW_ZERO = 8  # units in the last place of the population, by which N - S - I can be negative through rounding

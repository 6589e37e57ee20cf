"""Every tolerance on which a claim depends. ``Options`` has the two that a user sets: ``gap`` and ``tolerance``.

All are relative, so that none depends on the model's units. Constants that only steer a method stand beside it.
"""

from semiinf.numerics.rounding import UNIT_ROUNDOFF

# Feasibility. The terms of a row a·x ≥ b are |b| + |a|·|x|.

#: The error allowed in an ordinary row or a bound, as a share of its terms.
ROW = 1e-8
#: That error must also be below this share of the side that it misses, unless the side is lost in rounding.
ROW_SIDE = 5e-7
#: Where a row's terms vanish, the error is a share of their natural size, taken as at most one.
VANISHING_ROW = 1e-9
#: An error below this share of a row's terms is always allowed, as solving for x leaves that much.
ROW_ROUNDING = 1e-14
#: A violation below this share of a cut's terms may be rounding in evaluating it.
CUT_ROUNDING = 2.0**-50
#: A variable counts in the terms only up to this multiple of its unit, so that no point passes by being large.
GROWTH = 1e3
#: Integers count in the terms only up to this amount, so that a miss by one is never allowed.
INTEGER_TERMS = 1e5
#: An oracle is at fault if x satisfies every cut that it returns by more than this share of the terms.
NOT_CUTTING = 1e-7

# The gap.

#: The finest gap that doubles can close, as a share of the constants that add up to the bound.
RESOLUTION = 2.0**-46
#: That allowance is at most this share of the objective.
LARGEST_RESOLUTION = 1e-3
#: When precision runs out, this multiple of the requested gap still counts as closed, with a warning.
REDUCED_ACCURACY = 100
#: The share of the allowed gap that a certificate may give up, to use the variables' bounds or to be a proof.
CERTIFICATE_LOSS = 0.25

# Dual and Farkas weights.

#: A dual residual above this share of its terms is no rounding: its variable would gain by moving.
DUAL_RESIDUAL = 1e-7
#: What a smaller residual could gain is an estimate, and is believed only up to this share of the bound.
ESTIMATED_GAIN = 1e-6
#: Farkas weights must show a contradiction of this share of their terms, or it may be rounding in the data.
FARKAS = 16 * UNIT_ROUNDOFF
#: Their residual must be below this share of its terms, or it may only show that all solutions are large.
FARKAS_RESIDUAL = 1e-14
#: Coefficients with up to so many binary digits are taken to be exact, and so excuse no residual at all.
SHORT_BITS = 36
#: In a cone program whose rows are known only to rounding, it must be this share.
ROUNDED_FARKAS = 1e-6
#: A cone program is infeasible if any solution's slacks would exceed the weights' contradiction by this factor.
EXCLUDED = 2.0**128
#: Dependent columns that were computed in doubles leave a residual in their null space. It is forgiven up to
#: this share of the worst rounding in a plain sum of its terms.
USUAL_ROUNDING = 0.05
#: Rows that are all tight are still taken to allow this much movement, relative to their constants.
LEAST_ROOM = 1e-6
#: Weights that bound what a residual could gain must add up to it but for this share.
UNEXPLAINED = 1e-6
#: A singular value of the rows below this share of the largest is zero, as with a repeated column.
NULL_SPACE = 1e-14
#: That holds only if the others are above this share. Otherwise the basis is too badly conditioned to tell.
SPECTRAL_GAP = 1e-6

# Rays and divergence.

#: A row stops a ray if it falls along it by this share of its terms.
RAY_FALL = 1e-13
#: The objective must improve along a ray by this share of its terms, which is well above what a row may lose.
RAY_GAIN = 1e-11
#: How far a ray is followed, in multiples of its start's size. Beyond the last the start is lost in rounding.
RAY_DISTANCES = (1e3, 1e7, 1e11, 1e15)
#: Oracles that know their family's formula are also asked this far out.
RAY_FARTHEST = (1e23, 1e31, 1e47)
#: Variables that have grown by this factor in a run may have no finite limit, so an unproved point is unreliable.
DIVERGENCE = 1e6

# Branch and bound.

#: HiGHS's own tolerance on rows, on integers, and on the objective when it prunes. It is absolute, in scaled units.
MIP = 1e-6
#: The search and the LP with its integers fixed must agree to this share.
MIP_AGREEMENT = 1e-9
#: A search is repeated at a finer scale while its tolerance is worth more than this share of the objective.
MIP_OBJECTIVE = 1e-5
#: If the objective may be zero, the tolerance must be worth less than this share of the smallest cost.
MIP_ZERO = 1e-10
#: In judging what counts as zero, a variable's unit is worth at most this many times a family's smallest constant.
UNIT_OVER_CONSTANTS = 1e3

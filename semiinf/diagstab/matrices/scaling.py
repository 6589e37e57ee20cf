"""Diagonal scalings of a system, and their inverses.

The verdict on RMC is that on M, for any positive diagonal R and C. If x rescales RMC, then
d = x ∘ r / c rescales M. If v is a witness vector for RMC, then c ∘ v is one for M.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from semiinf.diagstab.matrices.system import System, scaled
from semiinf.diagstab.result import Witness
from semiinf.engine import Array

#: Powers of two up to this size are normal doubles, with room for a product.
_RANGE = 1000


@dataclass(frozen=True, eq=False)
class Factors:
    """Positive numbers mantissa · 2^power, which may be far beyond the range of doubles."""

    mantissa: Array
    power: Array

    @staticmethod
    def from_logs(logs: Array) -> Factors:
        power = np.floor(logs)
        return Factors(np.exp2(logs - power), power.astype(np.int32))

    def to_doubles(self) -> Array:
        """Divided by the largest or, if that would underflow, centred. Too wide a range gives 0 or inf."""
        mantissa, more = np.frexp(self.mantissa)
        power = self.power + more
        high, low = int(power.max()), int(power.min())
        if high - low > _RANGE:
            return np.ldexp(mantissa, power - (high + low) // 2)
        d = np.ldexp(mantissa, power - high)
        return d / d.max()


@dataclass(frozen=True, eq=False)
class Scaling:
    r: Factors
    c: Factors
    #: A power of two for each matrix as a whole.
    sizes: tuple[int, ...]

    def apply(self, system: System) -> System:
        r, c = self.r, self.c
        pairs = zip(system.matrices, self.sizes, strict=True)
        matrices = (scaled(M, r.power + size, c.power, r.mantissa, c.mantissa) for M, size in pairs)
        return System(tuple(matrices), system.discrete)

    def restore_d(self, x: Array) -> Array:
        return Factors(x * self.r.mantissa / self.c.mantissa, self.r.power - self.c.power).to_doubles()

    def restore_witness(self, witness: Witness) -> Witness:
        c = Factors(self.c.mantissa[witness.rows], self.c.power[witness.rows]).to_doubles()
        weights = witness.weights
        if witness.matrices is not None:
            weights = np.ldexp(weights, np.array(self.sizes)[witness.matrices])
        return replace(witness, vectors=c[:, None] * witness.vectors, weights=weights)

    def centred_on(self, x: Array) -> Scaling:
        """The scaling under which the point x becomes e."""
        root = np.sqrt(x)
        return replace(
            self, r=replace(self.r, mantissa=self.r.mantissa * root), c=replace(self.c, mantissa=self.c.mantissa / root)
        )


def unscaled(system: System) -> Scaling:
    ones = Factors.from_logs(np.zeros(system.n))
    return Scaling(ones, ones, (0,) * len(system.matrices))

"""Complex arithmetic on Pyomo expressions, which are real: a number is the pair of its parts."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import pyomo.environ as pyo

from semiinf.engine import ModelError
from semiinf.modeling.declaring.terms import is_real, norm


def _binary(operation: Callable[[Complex, Complex], Complex]) -> Callable[[Complex, Any], Any]:
    """Lets the other operand be a number or a real expression. An array applies the operation entry by entry."""

    @wraps(operation)
    def method(self: Complex, other: Any) -> Any:
        if is_real(other):
            other = Complex(other, 0)
        elif isinstance(other, numbers.Complex):
            other = Complex(other.real, other.imag)
        return operation(self, other) if isinstance(other, Complex) else NotImplemented

    return method


class Complex:
    """A complex expression, such as a frequency response. It takes the place of ``1j * m.w``, which Pyomo refuses.

    It has ``+``, ``-``, ``*`` and ``/`` with its own kind, numbers and real expressions, whole powers, ``conjugate()``
    and ``exp()``. A constraint holds its ``real``, its ``imag`` or its ``abs``, which is a convex term.

    Parameters
    ----------
    real, imag : float or expression
        The parts, which are also its attributes.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.gain, m.w = pyo.Var(), si.Interval(0, 10)
    >>> s = si.Complex(0, m.w)
    >>> m.above = pyo.Constraint(expr=abs(s / (s**2 + 0.2 * s + 1)) <= m.gain)
    >>> m.least = pyo.Objective(expr=m.gain)
    >>> round(si.solve(m).objective, 6)
    5.0
    """

    def __init__(self, real: Any, imag: Any) -> None:
        for part in real, imag:
            if not is_real(part):
                raise ModelError(f"each part of a Complex is one real number or expression, and {part} is not")
        self.real, self.imag = real, imag

    @classmethod
    def polar(cls, r: Any, angle: Any) -> Complex:
        """The number r·exp(i·angle).

        Parameters
        ----------
        r, angle : float or expression
            The modulus, and the angle in radians.

        Returns
        -------
        Complex

        Examples
        --------
        >>> Complex.polar(2, 0)
        Complex(2.0, 0)
        """
        given = cls(r, angle)
        return cls(_times(given.real, pyo.cos(given.imag)), _times(given.real, pyo.sin(given.imag)))

    def conjugate(self) -> Complex:
        """The mirror image in the real axis."""
        return Complex(self.real, -self.imag)

    def exp(self) -> Complex:
        """The exponential, as in the delay ``(-s * tau).exp()``. ``numpy.exp`` calls this too."""
        return Complex.polar(pyo.exp(self.real), self.imag)

    def __abs__(self) -> Any:
        parts = [part for part in (self.real, self.imag) if not _is_zero(part)]
        return norm(parts) if len(parts) == 2 else abs(sum(parts))

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __pos__(self) -> Complex:
        return self

    @_binary
    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    @_binary
    def __mul__(self, other: Complex) -> Complex:
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Complex(_times(a, c) - _times(b, d), _times(a, d) + _times(b, c))

    @_binary
    def __truediv__(self, other: Complex) -> Complex:
        if _is_zero(other.imag):
            return Complex(self.real / other.real, self.imag / other.real)
        return self * other.conjugate() / (other.real**2 + other.imag**2)

    __radd__, __rmul__ = __add__, __mul__
    __sub__ = _binary(lambda self, other: self + -other)
    __rsub__ = _binary(lambda self, other: other + -self)
    __rtruediv__ = _binary(lambda self, other: other / self)

    def __pow__(self, exponent: int) -> Complex:
        if not isinstance(exponent, numbers.Real) or exponent % 1:
            raise ModelError(f"a Complex has only whole powers, not {exponent}; use Complex.polar(r**p, p * angle)")
        if exponent < 0:
            return 1 / self**-exponent
        if exponent < 2:
            return self if exponent else Complex(1, 0)
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def _not_real(self, *other: Any) -> NoReturn:
        raise ModelError(
            "a Complex cannot stand where a real expression is needed: take its abs, .real or .imag. "
            "For its exponential, use its method exp()"
        )

    __eq__ = __le__ = __ge__ = __lt__ = __gt__ = __float__ = _not_real

    def __repr__(self) -> str:
        return f"Complex({self.real}, {self.imag})"


def _is_zero(part: Any) -> bool:
    return isinstance(part, numbers.Real) and part == 0


def _times(p: Any, q: Any) -> Any:
    """Pyomo would keep a product with zero, and the powers of Complex(0, w) would be mostly those."""
    return 0 if _is_zero(p) or _is_zero(q) else p * q

"""Radau collocation for y' = g(t) - E y, for many rates E at once.

A function of time is held as its values at the NODES Radau points of each panel of a mesh. The
method has order 2 * NODES - 1 at the ends of panels and is stable however large E is.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from nddft.arrays import Floats

NODES = 6

_roots = np.sort(legendre.legroots([0] * (NODES - 1) + [1, -1]).real)
POINTS = (_roots + 1) / 2
_basis = np.linalg.inv(legendre.legvander(_roots, NODES - 1))  # a column of Legendre coefficients per point
_INTEGRALS = legendre.legvander(_roots, NODES) @ legendre.legint(_basis, lbnd=-1) / 2
WEIGHTS = _INTEGRALS[-1]
_TAILS = WEIGHTS - legendre.legvander(-_roots, NODES) @ legendre.legint(_basis, lbnd=-1) / 2
_REFLECTION = legendre.legvander(-_roots, NODES - 1) @ _basis
# f @ MIRROR @ g is the integral of f(t) g(1 - t) over a panel of width 1.
MIRROR = _basis.T @ np.diag([(-1) ** k / (2 * k + 1) for k in range(NODES)]) @ _basis

# The collocation equations decouple in the eigenvectors of the integration matrix. These come in conjugate
# pairs, so one of each pair is carried, as a real and an imaginary part side by side.
_values, _vectors = np.linalg.eig(_INTEGRALS)
_upper = _values.imag > 0
_EIGENVALUES = _values[_upper]
_left = np.linalg.inv(_vectors)[_upper]
_CONSTANT = _left.sum(axis=1)
_INTO = np.ascontiguousarray(_left.T * _EIGENVALUES).view(float)
_BACK = np.ascontiguousarray(2 * _vectors[:, _upper].conj()).view(float).T
_END = 2 * _vectors[-1, _upper]


def relax(rates: Floats, forcing: Floats, start: Floats, widths: Floats) -> Floats:
    """Solve y' = forcing - rates * y from y = start, a line per rate, over consecutive panels of these widths."""
    count, panels = len(rates), len(widths)
    damping = 1 / (1 + (rates[:, None] * widths)[:, :, None] * _EIGENVALUES)
    modes = (forcing.reshape(-1, NODES) @ _INTO).view(complex).reshape(count, panels, -1)
    modes *= damping
    modes *= widths[:, None]
    damping *= _CONSTANT
    gained = (modes.reshape(count * panels, -1) @ _END).real.reshape(count, panels)
    retained = (damping.reshape(count * panels, -1) @ _END).real.reshape(count, panels)
    starts = np.empty((count, panels))
    for panel in range(panels):
        starts[:, panel] = start
        start = gained[:, panel] + retained[:, panel] * start
    damping *= starts[:, :, None]
    modes += damping
    return (modes.view(float).reshape(-1, NODES) @ _BACK).reshape(count, -1)


def graded_mesh(end: float, fastest: float, level: int, changes: Iterable[float] = ()) -> Floats:
    """Points from 0 to `end`: even up to the time scale of the fastest rate, geometric beyond it.

    Each level about doubles them, yet shares no inner point with the one before: a kink right beside
    such a point would hide from both meshes alike, and feign convergence.
    A function may jump at the times of the `changes`. They are points at each level, and the grading starts anew there.
    """
    if inner := sorted({time for time in changes if time < end}):
        starts = (start + graded_mesh(stop - start, fastest, level)[1:-1] for start, stop in pairwise([0, *inner, end]))
        return np.unique(np.concatenate([[0, *inner, end], *starts]))
    scale = min(end, 3 / fastest) if fastest else end
    span = np.log1p(end / scale)
    mesh = scale * np.expm1(np.linspace(0, span, (int(np.ceil(span)) + 1) << level))
    mesh[-1] = end
    return mesh


def points(mesh: Floats) -> Floats:
    return (mesh[:-1, None] + np.diff(mesh)[:, None] * POINTS).ravel()


def backwards(values: Floats) -> Floats:
    """A function at the points of a mesh, at those of the mesh run backwards."""
    return (values.reshape(-1, NODES)[::-1] @ _REFLECTION.T).ravel()


def integral_to_end(values: Floats, widths: Floats) -> Floats:
    """The integral of some functions (a line each) from each point of a mesh to its end."""
    panels = values.reshape(len(values), -1, NODES) * widths[:, None]
    from_start = np.cumsum((panels @ WEIGHTS)[:, ::-1], axis=1)[:, ::-1]
    return (from_start[:, :, None] - panels @ _INTEGRALS.T).reshape(values.shape)


def remaining_integral(values: Floats, widths: Floats) -> Floats:
    """The integral of a function from each time to the end, at the points of the mesh run backwards."""
    panels = (values.reshape(-1, NODES) * widths[:, None])[::-1]
    whole = panels @ WEIGHTS
    return ((np.cumsum(whole) - whole)[:, None] + panels @ _TAILS.T).ravel()

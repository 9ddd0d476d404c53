"""Smooth functions of x b at many rows, from their values at a few hundred nodes.

A row's mean sums over every level, and an average probability over every row. Either would cost
rows times levels. But both depend on a row only through x b, in which they are smooth.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.sparse import csr_array, eye_array

from lundstats._types import Array

# On a panel of this width, so many Chebyshev nodes give every link's F and f to about 1e-10. The
# cauchit needs the most, since its poles are only 1 away.
_PANEL_WIDTH = 2.0
_NODES = 28


def interpolation(shifts: Array) -> tuple[Array, csr_array]:
    """Nodes, and the (rows, nodes) matrix L with h(shifts) = L @ h(nodes), for finite shifts.

    Where a panel has no more distinct shifts than it would have nodes, those are its nodes.
    """
    distinct, of_row = np.unique(shifts, return_inverse=True)
    panels, of_shift, sizes = np.unique(
        np.floor(distinct / _PANEL_WIDTH), return_inverse=True, return_counts=True
    )
    is_full = sizes > _NODES
    in_full = is_full[of_shift]
    points = chebpts1(_NODES)
    panel_nodes = _PANEL_WIDTH * (panels[is_full, None] + (points + 1) / 2)
    nodes = np.concatenate([panel_nodes.ravel(), distinct[~in_full]])
    if not is_full.any():
        return nodes, eye_array(len(nodes), format="csr")[of_row]

    within = 2 * (distinct[in_full] / _PANEL_WIDTH - panels[of_shift[in_full]]) - 1
    lagrange = chebvander(within, _NODES - 1) @ np.linalg.inv(chebvander(points, _NODES - 1))
    first_node = _NODES * (np.cumsum(is_full) - 1)[of_shift[in_full]]
    columns = np.append(
        first_node[:, None] + np.arange(_NODES), np.arange(panel_nodes.size, len(nodes))
    )
    values = np.append(lagrange, np.ones(len(nodes) - panel_nodes.size))
    # The matrix is made with the shifts of full panels first.
    order = np.argsort(~in_full, kind="stable")
    starts = np.append(0, np.cumsum(np.where(in_full[order], _NODES, 1)))
    matrix = csr_array((values, columns, starts), shape=(len(distinct), len(nodes)))
    return nodes, matrix[np.argsort(order)[of_row]]

"""Plain sparse algebra, to check the solver against."""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve


def difference(count, order):
    return sparse.csr_array(np.diff(np.eye(count), order, axis=0))


def solve_directly(matrix, weights, targets):
    """Solve a plate with springs by sparse LU. An infinite weight fixes a cell at its target."""
    matrix, weights, heights = sparse.csr_array(matrix), weights.ravel(), np.nan_to_num(targets.astype(float)).ravel()
    free = np.isfinite(weights)
    system = matrix[free][:, free] + sparse.diags_array(weights[free])
    heights[free] = spsolve(system.tocsc(), weights[free] * heights[free] - matrix[free][:, ~free] @ heights[~free])
    return heights.reshape(targets.shape)

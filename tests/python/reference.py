"""Second-order sparse matrices written from the paper, which share nothing with the solver."""

import functools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def axis_matrices(nodes, kh, faces):
    """The second difference on the unknowns, the unknowns' nodes, and the map to all nodes."""
    full = sp.diags([1, -2, 1], [-1, 0, 1], (nodes, nodes), "lil", complex)
    extend = sp.eye(nodes, dtype=complex, format="lil")
    for end, inward, face in zip((0, nodes - 1), (1, -1), faces, strict=True):
        if face == "neumann":
            full[end, end + inward] = 2
        elif face != "dirichlet":
            extend[end, end + inward] = 4 / (3 - 2j * kh)
            extend[end, end + 2 * inward] = -1 / (3 - 2j * kh)
    kept = slice(faces[0] != "neumann", nodes - (faces[1] != "neumann"))
    extend = extend.tocsr()[:, kept]
    return (full.tocsr() @ extend)[kept] / kh**2, kept, extend


def sparse_lu(grid, m, g, wavenumber, boundary=None):
    """The solution of the system that TwoPass converges to."""
    faces = boundary or [("robin", "robin")] * grid.ndim
    parts = [
        axis_matrices(nodes, wavenumber * spacing, pair)
        for nodes, spacing, pair in zip(grid.shape, grid.spacing, faces, strict=True)
    ]
    kept = tuple(part[1] for part in parts)
    laplacian = functools.reduce(lambda a, b: sp.kronsum(b, a), [part[0] for part in parts])
    matrix = laplacian + sp.diags(np.broadcast_to(m, grid.shape)[kept].ravel())
    unknowns = splu(matrix.tocsc()).solve(g[kept].ravel().astype(complex))
    return (functools.reduce(sp.kron, [part[2] for part in parts]) @ unknowns).reshape(grid.shape)


def bump(grid, center, width):
    center = np.broadcast_to(center, grid.ndim)
    squares = sum((x - c) ** 2 for x, c in zip(grid.coordinates(), center, strict=True))
    return np.exp(-squares / width**2)

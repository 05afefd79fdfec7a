"""Cholesky factors and triangular solves for very many small matrices.

LAPACK pays a call for each matrix. Here matrices are (..., k, k, n) and vectors are
(..., k, n), with the table's rows last, so each of the k steps serves all n rows at once.
"""

import numpy as np

from lcwm._typing import Array


def cholesky(matrices: Array) -> Array:
    """Find the lower-triangular C with C Cᵀ = A, one column at a time."""
    factors = np.zeros_like(matrices)
    for j in range(matrices.shape[-2]):
        done = np.einsum("...ikn,...kn->...in", factors[..., j:, :j, :], factors[..., j, :j, :])
        column = matrices[..., j:, j, :] - done
        factors[..., j:, j, :] = column / np.sqrt(column[..., :1, :])
    return factors


def solve(factors: Array, vectors: Array) -> Array:
    """Find C⁻¹ v by forward substitution."""
    solution = vectors.copy()
    for j in range(vectors.shape[-2]):
        solution[..., j, :] /= factors[..., j, j, :]
        solution[..., j + 1 :, :] -= factors[..., j + 1 :, j, :] * solution[..., j, None, :]
    return solution


def solve_transposed(factors: Array, vectors: Array) -> Array:
    """Find C⁻ᵀ v by back substitution."""
    solution = vectors.copy()
    for j in reversed(range(vectors.shape[-2])):
        solution[..., j, :] /= factors[..., j, j, :]
        solution[..., :j, :] -= factors[..., j, :j, :] * solution[..., j, None, :]
    return solution

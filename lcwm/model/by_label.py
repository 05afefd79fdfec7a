"""Look up, add up and multiply rows by their labels, with leading axes for chains."""

from math import prod

import numpy as np
from scipy import sparse

from lcwm._typing import Array
from lcwm.model.incomplete import flatten_labels


def look_up(table: Array, labels: Array) -> Array:
    """Row ``labels[i]`` of a table (..., P, k) for each i, as (..., n, k)."""
    lines = table.reshape(prod(table.shape[:-1]), table.shape[-1])
    return lines.take(_flat(labels, table.shape[:-2], table.shape[-2]), axis=0)


def look_up_and_add(table: Array, labels: Array) -> Array:
    """The sum of the rows of a table (..., P, k) that each i names in ``labels`` (..., n, J)."""
    *chains, n_rows, n_each = labels.shape
    flat = flatten_labels(labels.reshape(*chains, -1), table.shape[-2]).ravel()
    lines = table.reshape(prod(table.shape[:-1]), table.shape[-1])
    ends = np.arange(0, len(flat) + 1, n_each)
    named = sparse.csr_array((np.ones(len(flat)), flat, ends), (len(ends) - 1, len(lines)))
    return (named @ lines).reshape(*chains, n_rows, table.shape[-1])


def add_up(rows: Array, labels: Array, n_labels: int) -> Array:
    """The sum of the rows (..., n, k) that have each label, as (..., P, k)."""
    *chains, _, width = rows.shape
    flat = _flat(labels, tuple(chains), n_labels).ravel()
    members = sparse.csc_array(
        (np.ones(len(flat)), flat, np.arange(len(flat) + 1)), (prod(chains) * n_labels, len(flat))
    )
    return (members @ rows.reshape(len(flat), width)).reshape(*chains, n_labels, width)


def count_pairs(first: Array, second: Array, shape: tuple[int, int]) -> Array:
    """How often each label of ``first`` (..., n) meets each of ``second`` (..., n, k)."""
    chains = second.shape[:-2]
    pairs = _flat(first, chains, shape[0])[..., None] * shape[1] + second
    return np.bincount(pairs.ravel(), minlength=prod(chains + shape)).reshape(chains + shape)


def times_own(vectors: Array, matrices: Array, labels: Array) -> Array:
    """Each row's vectors (..., n, K, D) times the matrix (..., G, D, D) that its label names.

    One product serves all rows with one label, where a matrix for each row would fill the memory.
    """
    flat, n_dims = flatten_labels(labels, matrices.shape[-3]).ravel(), vectors.shape[-1]
    order = flat.argsort(kind="stable")
    ordered = vectors.reshape(len(flat), *vectors.shape[-2:]).take(order, axis=0)
    lines, matrices = ordered.reshape(-1, n_dims), matrices.reshape(-1, n_dims, n_dims)
    start = 0
    for g, count in enumerate((np.bincount(flat) * vectors.shape[-2]).tolist()):
        if count:
            lines[start : start + count] = lines[start : start + count].dot(matrices[g])
            start += count
    return ordered.take(order.argsort(), axis=0).reshape(vectors.shape)


def _flat(labels: Array, chains: tuple[int, ...], n_labels: int) -> Array:
    if labels.shape[:-1] != chains:
        labels = np.broadcast_to(labels, (*chains, labels.shape[-1]))
    return flatten_labels(labels, n_labels)

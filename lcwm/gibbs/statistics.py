"""What the conditionals need to know about the rows in each component."""

from math import prod
from typing import NamedTuple

import numpy as np

from lcwm._typing import Array
from lcwm.model.incomplete import flatten_labels


class ComponentStatistics(NamedTuple):
    """n_g (G,), w̄_g (G, D) and S_g (G, D, D). All are zero for an empty component."""

    counts: Array
    means: Array
    scatters: Array


def count_labels(labels: Array, n_components: int) -> Array:
    """n_g, the number of rows in each component."""
    shape = (*labels.shape[:-1], n_components)
    flat = flatten_labels(labels, n_components).ravel()
    return np.bincount(flat, minlength=prod(shape)).reshape(shape)


def component_statistics(completed: Array, labels: Array, n_components: int) -> ComponentStatistics:
    """n_g, w̄_g = Σ w_i / n_g and S_g = Σ w_i w_iᵀ − n_g w̄_g w̄_gᵀ, over rows with z_i = g."""
    shape, n_dims = (*labels.shape[:-1], n_components), completed.shape[-1]
    flat, size = flatten_labels(labels, n_components).ravel(), prod(shape)
    counts = np.bincount(flat, minlength=size)
    # After one sort each component is a slice, so the cost does not grow with G.
    order = flat.astype(np.min_scalar_type(size)).argsort(kind="stable")
    ordered = completed.reshape(-1, n_dims).take(order, axis=0)
    sums, products = np.zeros((size, 1, n_dims)), np.zeros((size, n_dims, n_dims))
    ones, start = np.ones(labels.shape[-1]), 0
    for g, count in enumerate(counts.tolist()):
        if count:
            rows = ordered[start : start + count]
            sums[g], products[g] = ones[:count].dot(rows), rows.T.dot(rows)
            start += count
    means = sums / np.maximum(counts, 1.0)[:, None, None]
    scatters = (products - sums.mT @ means).reshape(*shape, n_dims, n_dims)
    return ComponentStatistics(counts.reshape(shape), means.reshape(*shape, n_dims), scatters)


def outer(vectors: Array) -> Array:
    """v vᵀ for each vector of a stack."""
    return vectors[..., :, None] * vectors[..., None, :]


def reorder(order: Array, *arrays: Array) -> list[Array]:
    """Move component ``order[g]`` of each array into place g."""
    if order.ndim == 1:
        return [a.take(order, axis=0) for a in arrays]
    flat = flatten_labels(order, order.shape[-1])
    return [a.reshape(order.size, *a.shape[order.ndim :]).take(flat, axis=0) for a in arrays]

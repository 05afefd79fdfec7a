"""Metropolis steps for the rows that have a weight f.

Each proposal would by itself keep the mixture's distribution, and is as likely to undo a move
as to make it. So the mixture cancels, and a row accepts with probability min(1, f(new) / f(old)).
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from lcwm._typing import Array
from lcwm.gibbs.conditionals import draw_missing
from lcwm.gibbs.holes import conditional_means, draw_tilted_labels
from lcwm.gibbs.state import State, put_rows, take_rows
from lcwm.gibbs.terms import Model, is_broken
from lcwm.gibbs.underlying import draw_underlying, in_random_order
from lcwm.model.incomplete import IncompleteRows

SMALLEST_STEP = 0.05
MENDING_TRIES = 20  # in each sweep
MENDING_SPREAD = 2.0  # in a column's standard deviations, so that its whole range is tried


def draw_weighted_rows(
    state: State, model: Model, rng: Generator, tilts: Array | float = 0.0
) -> State:
    """Move the label and the unknown cells of each row that has a weight."""
    if not len(model.weighted_rows):
        return state
    rows, part = take_rows(state, model.weighted_rows), model.weighted_part
    data = part.given(state.terms)
    log_f = part.log_weights(rows)
    rows, log_f = accept(propose_afresh(rows, data, tilts, rng), rows, log_f, part, rng)
    rows, log_f = accept(propose_nearby(rows, data, rng), rows, log_f, part, rng)
    if (part.held & ~data.missing).any():  # a weight reads a censored cell
        rows, log_f = accept(propose_underlying(rows, data, rng), rows, log_f, part, rng)
    return put_rows(state, model.weighted_rows, mend(rows, data, log_f, part, rng))


def mend(state: State, data: IncompleteRows, log_f: Array, model: Model, rng: Generator) -> State:
    """Search widely for holes that break fewer rules. A row that finds none stays as it was.

    A row can break a rule only before it has first met them all, so this is part of the start.
    """
    tried, tried_log_f = state, log_f
    for _ in range(MENDING_TRIES):
        if not (broken := is_broken(tried_log_f)).any():
            break
        anywhere = propose_anywhere(tried, data, model.held & broken[..., None], rng)
        tried, tried_log_f = accept(anywhere, tried, tried_log_f, model, rng)
    mended = is_broken(log_f - tried_log_f)
    return replace(state, completed=np.where(mended[..., None], tried.completed, state.completed))


def accept(
    proposed: State, present: State, log_f: Array, model: Model, rng: Generator
) -> tuple[State, Array]:
    """Each row takes its proposal with probability min(1, f(new) / f(old)). Returns log f too."""
    proposed_log_f = model.log_weights(proposed)
    accepted = is_accepted(proposed_log_f - log_f, rng)
    labels = np.where(accepted, proposed.labels, present.labels)
    completed = np.where(accepted[..., None], proposed.completed, present.completed)
    log_f = np.where(accepted, proposed_log_f, log_f)
    return replace(present, labels=labels, completed=completed), log_f


def is_accepted(log_ratios: Array, rng: Generator) -> Array:
    """True with probability min(1, ratio), since −log of a uniform is exponential."""
    return -rng.standard_exponential(log_ratios.shape) < log_ratios


def propose_afresh(
    state: State, data: IncompleteRows, tilts: Array | float, rng: Generator
) -> State:
    """A new label and new holes from the mixture, given the row's other cells."""
    given = data.at(state.completed)
    labels = draw_tilted_labels(given, state.log_weights, state.components, tilts, rng)
    completed = draw_missing(given, labels, state.components, rng)
    return replace(state, labels=labels, completed=completed)


def propose_nearby(state: State, data: IncompleteRows, rng: Generator) -> State:
    """x* = m + √(1 − s²) (x − m) + s (x′ − m), within the row's component.

    x is the row's holes, m is their conditional mean, and x′ is a fresh draw of them. The size s
    is log-uniform, because a narrow weight refuses all but small steps.
    """
    given = data.at(state.completed)
    mean = conditional_means(given, state.labels, state.components)
    fresh = draw_missing(given, state.labels, state.components, rng)
    size = SMALLEST_STEP ** rng.random((*state.labels.shape, 1))
    moved = mean + np.sqrt(1 - size**2) * (state.completed - mean) + size * (fresh - mean)
    return replace(state, completed=moved)


def propose_underlying(state: State, data: IncompleteRows, rng: Generator) -> State:
    """New underlying values within their intervals."""
    shuffled = in_random_order(data, rng)
    completed = draw_underlying(shuffled, state.completed, state.labels, state.components, rng)
    return replace(state, completed=completed)


def propose_anywhere(state: State, data: IncompleteRows, cells: Array, rng: Generator) -> State:
    """Throw one of each row's ``cells`` to any value that its interval allows."""
    chosen = (rng.random(cells.shape) * cells).argmax(axis=-1, keepdims=True)
    thrown = (np.arange(cells.shape[-1]) == chosen) & cells
    anywhere = rng.normal(0, MENDING_SPREAD, thrown.shape)
    for each in data.intervals:
        j = each.dimension
        anywhere[..., j] = anywhere[..., j].clip(*each.ends(state.completed))
    return replace(state, completed=np.where(thrown, anywhere, state.completed))

"""The steps that move the levels in the factors' holes. Their uniforms are (..., n, J + 1)."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lcwm._typing import Array
from lcwm.gibbs import levels as chances
from lcwm.gibbs.state import State, take_rows, with_unknowns
from lcwm.gibbs.terms import BROKEN, Model, is_broken
from lcwm.model.by_label import look_up

if TYPE_CHECKING:
    from lcwm.gibbs.factors import Factors


class Offer(NamedTuple):
    """New codes, labels and v for some rows."""

    rows: Array
    codes: Array
    labels: Array
    v: Array


def draw_one_by_one(
    factors: "Factors", state: State, model: Model, picks: Array, verdicts: Array
) -> State:
    """P(c_j = k) ∝ its own odds · the later factors' chances · the shifted row's density."""
    unknowns, levels = state.terms[factors.name], factors.levels
    odds, shifts = unknowns.odds, unknowns.shifts
    log_odds = odds.of_rows(factors.parents(factors.codes(unknowns), state.labels))
    for j in np.flatnonzero(factors.holes.any(axis=0)).tolist():
        rows, its_levels = np.flatnonzero(factors.holes[:, j]), levels.of_factors[j]
        part, of_rows = take_rows(state, rows), log_odds.take(rows, axis=-2)
        codes = factors.codes(state.terms[factors.name], rows)
        vectors = shifts.vectors[..., its_levels, :]
        moves = vectors[..., None, :, :] - look_up(vectors, codes[..., j])[..., None, :]
        moves *= model.still[rows, None]
        log_chances = (
            of_rows[..., its_levels]
            + chances.of_later_factors(j, odds, levels, of_rows, codes)
            + chances.of_moved_row(moves, part.completed, part.labels, part.components)
        )
        drawn = codes.copy()
        drawn[..., j] = chances.pick(log_chances, picks[..., rows, j])
        move = np.take_along_axis(moves, drawn[..., j, None, None], axis=-2)[..., 0, :]
        offer = Offer(rows, drawn, part.labels, v=part.completed - move)
        state = accept(factors, state, model, offer, needed=np.log(verdicts[..., rows, j]))
        if j in odds.tables:
            table, now = odds.tables[j], factors.codes(state.terms[factors.name], rows)
            change = look_up(table, now[..., j]) - look_up(table, codes[..., j])
            log_odds[..., rows, its_levels.stop :] += change
    return state


def draw_together(
    factors: "Factors", state: State, model: Model, choices: Array, picks: Array, verdicts: Array
) -> State:
    """Offer new values for a random set of a row's label and missing levels, from their own odds.

    Those odds cancel, and the rest of the row decides. Two factors that imply one another can
    change in no other way, and nor can a level that its row's component has made up for.
    """
    rows = np.flatnonzero(factors.holes.any(axis=1))
    unknowns, part, its = state.terms[factors.name], take_rows(state, rows), factors.take(rows)
    picks, codes = picks[..., rows, :], its.codes(unknowns)
    chosen = choices[..., rows, :] < np.sqrt(verdicts[..., rows, 1:2])
    redrawn = its.holes & chosen[..., :-1]
    fresh_labels = chances.pick(state.log_weights[..., None, :], picks[..., -1])
    labels = np.where(chosen[..., -1], fresh_labels, part.labels).astype(part.labels.dtype)

    def forward(labels: Array, picks: Array | None) -> tuple[Array, Array]:
        parents = its.parents(codes, labels)
        return chances.draw_forward(unknowns.odds, its.levels, parents, codes, redrawn, picks)

    (drawn, of_offer), (_, of_present) = forward(labels, picks), forward(part.labels, None)
    means, still = part.components.means, model.still[rows]
    shift = unknowns.shifts.of_rows(its.levels, drawn) - its.offsets(unknowns)
    slide = look_up(means, labels) - look_up(means, part.labels)
    v = part.completed + np.where(still, -shift, slide)
    of_offer += chances.of_row(v, labels, part.components)
    of_present += chances.of_row(part.completed, part.labels, part.components)
    needed = np.log(verdicts[..., rows, 0]) - (of_offer - of_present)
    return accept(factors, state, model, Offer(rows, drawn, labels, v), needed)


def mend(factors: "Factors", state: State, model: Model) -> State:
    """In a row that breaks a rule, try every level, and keep one that breaks fewer."""
    for j in np.flatnonzero(_read(factors, model).any(axis=0)).tolist():
        for level in range(factors.levels.sizes[j]):
            broken = is_broken(model.log_weights(state)) & factors.holes[:, j]
            if not len(rows := np.unique(broken.nonzero()[-1])):
                break
            unknowns, part, its = (
                state.terms[factors.name],
                take_rows(state, rows),
                factors.take(rows),
            )
            codes = its.codes(unknowns)
            codes[..., j] = level
            shift = unknowns.shifts.of_rows(its.levels, codes) - its.offsets(unknowns)
            offer = Offer(rows, codes, part.labels, v=part.completed - model.still[rows] * shift)
            state = accept(factors, state, model, offer, needed=-BROKEN / 2)
    return state


def accept(
    factors: "Factors", state: State, model: Model, offer: Offer, needed: Array | float
) -> State:
    """Each row takes its offer if its log weight then gains more than is ``needed``."""
    gain = np.zeros(offer.labels.shape)
    changed = offer.codes != factors.codes(state.terms[factors.name], offer.rows)
    if (changed & _read(factors, model)[offer.rows]).any():
        offered = _taken(factors, state, offer, accepted=np.ones(gain.shape, bool))
        gain = (model.log_weights(offered) - model.log_weights(state))[..., offer.rows]
    return _taken(factors, state, offer, accepted=gain > needed)


def _taken(factors: "Factors", state: State, offer: Offer, accepted: Array) -> State:
    unknowns, (*chains, which) = state.terms[factors.name], accepted.nonzero()
    codes, labels, v = unknowns.codes.copy(), state.labels.copy(), state.completed.copy()
    rows = offer.rows[which]
    codes[*chains, factors.rows[rows]] = offer.codes[accepted]
    labels[*chains, rows], v[*chains, rows] = offer.labels[accepted], offer.v[accepted]
    moved = replace(state, labels=labels, completed=v)
    return with_unknowns(moved, factors.name, replace(unknowns, codes=codes))


def _read(factors: "Factors", model: Model) -> Array:
    """The holes (n, J) that some weight reads. The factors follow the mixture in w."""
    return model.read_by_weights(first=model.held.shape[1], count=len(factors.levels))

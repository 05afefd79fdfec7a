"""The order that some levels state in their own text: 0, 1, 2+; (0, 10], (10, 20]; G1, G2."""

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

MOST_BANDS, MOST_GRADES = 30, 10
AMOUNT = r"[$€£]?\s*(-?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?k?)"
END = r"\s*(-?inf|-?[\d.]+(?:e[-+]?\d+)?)\s*"
UNIT = r"\s*(?:%|€|[a-z/]+\.?)?"
OR = r"\s*(?:or|and|&)\s+"
BRACKETED = re.compile(rf"[(\[]{END}[,;]{END}[)\]]")
BETWEEN = re.compile(rf"{AMOUNT}\s*(?:-|–|—|to)\s*(?:<|under)?\s*{AMOUNT}{UNIT}")
ABOVE = re.compile(
    rf"(?:>=?|≥|over|above|more than|at least)\s*{AMOUNT}{UNIT}"
    rf"|{AMOUNT}(?:\s*\+|\s*plus|{UNIT}{OR}(?:more|over|above|older|up|higher)){UNIT}"
)
BELOW = re.compile(
    rf"(?:<=?|≤|under|below|less than|up to)\s*{AMOUNT}{UNIT}"
    rf"|{AMOUNT}{UNIT}{OR}(?:less|fewer|under|below|younger){UNIT}"
)
POINT = re.compile(rf"{AMOUNT}(?:\s+[a-z]+)?")
ROMAN = {numeral: k for k, numeral in enumerate(["i", "ii", "iii", "iv", "v", "vi", "vii"], 1)}
NUMBERED = re.compile(rf"([a-z]*)[ _.-]?(\d\d?)|(?:([a-z]+)[ _.-])?({'|'.join(ROMAN)})")
GRADED = re.compile(
    r"[gklnpqtw]|(grade|stage|level|(quart|quint|dec|tert)ile|wave|visit|phase|year|month|week|day"
    r"|dose|step|rank|rating|score|severity|tier)s?"
)
NOMINAL = re.compile(
    r"(site|cent(re|er)|clinic|school|group|arm|treatment|region|batch|lab|line|location|type"
    r"|genotype|team|question|code|id)s?"
)


def stated_order(levels: Sequence[Any], label: Hashable) -> list | None:
    """The levels from lowest to highest, if their text says which that is."""
    return order_of_bands(levels) or _order_of_grades(levels, label)


def order_of_bands(levels: Sequence[Any]) -> list | None:
    """For ranges that do not overlap, with or without single numbers among them."""
    if len(levels) > MOST_BANDS:
        return None
    texts = [str(level).strip().lower() for level in levels]
    bands = [band for text in texts if (band := _band(text))]
    if len(bands) < len(levels) or len(set(bands)) < len(bands):
        return None
    n_ranges = sum(low < high for low, high in bands)
    # Beside measurements, <0.5 is a detection limit and not a level.
    edges = np.unique([end for band in bands for end in band if np.isfinite(end)])
    are_counts = len(bands) <= MOST_GRADES and len(edges) > 2 and (np.diff(edges) == 1).all()
    are_counts = are_counts and edges[0] in (0, 1)
    is_limit = any(text[0] in "<>≤≥" for text in texts) and n_ranges < len(bands)
    is_limit &= not are_counts and not any(0 < high - low < np.inf for low, high in bands)
    apart = all(first[1] <= second[0] for first, second in pairwise(sorted(bands)))
    if not n_ranges or is_limit or not apart:
        return None
    return [levels[bands.index(band)] for band in sorted(bands)]


def in_words(label: Hashable) -> str:
    """A column's name in small letters, with spaces where snake_case or camelCase has a break."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", str(label)).lower()


def _order_of_grades(levels: Sequence[Any], label: Hashable) -> list | None:
    """For one word with a number. Sites are numbered too, so the word or the name must say more."""
    matches = (NUMBERED.fullmatch(str(level).strip().lower()) for level in levels)
    found = [match for match in matches if match]
    stems = {match[1] or match[3] or "" for match in found}
    if len(found) < len(levels) or len(stems) > 1 or len(levels) > MOST_GRADES:
        return None
    words = [*stems, *re.findall(r"[a-z]{2,}", in_words(label))]
    are_numerals = stems == {""} and all(match[4] for match in found)
    if any(map(NOMINAL.fullmatch, words)) or not (
        are_numerals or any(map(GRADED.fullmatch, words))
    ):
        return None
    ranks = [int(match[2]) if match[2] else ROMAN[match[4]] for match in found]
    return [levels[k] for k in np.argsort(ranks)] if len(set(ranks)) == len(ranks) else None


def _band(text: str) -> tuple[float, float] | None:
    """The lowest and highest number that a level stands for."""
    for pattern in (BRACKETED, BETWEEN, ABOVE, BELOW, POINT):
        if match := pattern.fullmatch(text):
            try:
                numbers = [_amount(part) for part in match.groups() if part]
            except ValueError:
                return None
            low = -np.inf if pattern is BELOW else numbers[0]
            high = np.inf if pattern is ABOVE else numbers[-1]
            return (low, high) if low <= high else None
    return None


def _amount(text: str) -> float:
    return float(text.replace(",", "").replace("k", "e3"))

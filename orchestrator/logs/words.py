"""Columns of words: a valve's states, and events such as the phases of a test."""

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.logs.grid import Cells, distinct, distinct_words, plain_word
from coldflow.orchestrator.logs.numbers import MISSING, STATES, VALVE_STATES

MOST_EVENTS = 10_000
_LONGEST_EVENT = 80


def read_words(cells: Cells) -> tuple[NDArray[np.float64] | None, list[tuple[int, str]]]:
    """The states, if some cells are OPEN or CLOSED; and each row at which another word comes up.

    A column that mostly holds numbers or dates has neither, nor has one with the same word throughout.
    """
    if len(distinct(cells[: 2 * MOST_EVENTS])[0]) > MOST_EVENTS:
        return None, []
    texts, codes = distinct_words(cells)
    folded = [plain_word(text).casefold() for text in texts]
    is_filled = np.array([text.casefold() not in MISSING for text in texts])
    is_word = is_filled & np.array([text.lstrip("-+.([")[:1].isalpha() for text in texts])
    counts = np.bincount(codes, minlength=len(texts))
    if 2 * counts[is_word].sum() <= counts[is_filled].sum() or (len(texts) == 1 and len(codes) > 1):
        return None, []
    states, is_event = None, is_filled
    if any(text in VALVE_STATES for text in folded):
        values = np.array([STATES.get(text, np.nan) for text in folded])
        states, others = values[codes], is_filled & np.isnan(values)
        is_event = is_filled if others.sum() > 1 else others  # among several phases, OPEN is one too
    rows = np.flatnonzero((np.diff(codes, prepend=-1) != 0) & is_event[codes])
    if len(rows) > MOST_EVENTS:
        return None, []
    return states, [(int(row), texts[codes[row]][:_LONGEST_EVENT]) for row in rows]

"""Disjoint sets, for use inside kernels."""
from typing import NamedTuple

import numpy as np

from .jit import INT, inner, unnamed


class Ties(NamedTuple):
    """Pairs of things that may be joined."""

    left: np.ndarray
    right: np.ndarray
    strength: np.ndarray
    order: np.ndarray  # strongest first


def new_ties(room: int) -> Ties:
    """Return `plain` space to write ties in."""
    return unnamed(Ties, np.empty(room, INT), np.empty(room, INT), np.empty(room),
                   np.empty(room, INT))


@inner
def find_root(parent: np.ndarray, node: int) -> int:
    """Return the representative of a node's set."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@inner
def join_sets(parent: np.ndarray, size: np.ndarray, one: int, other: int, limit: float) -> None:
    """Join two nodes' sets, if their size together is within ``limit``."""
    left, right = find_root(parent, one), find_root(parent, other)
    if left != right and size[left] + size[right] <= limit:
        parent[max(left, right)] = min(left, right)
        size[min(left, right)] = size[left] + size[right]

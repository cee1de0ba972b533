"""The pull of neighbours on each other's velocities."""
import numpy as np

from ..numerics.jit import kernel


@kernel
def add_pulls(distance: np.ndarray, near: np.ndarray, likely: np.ndarray, velocity: np.ndarray,
              probability: np.ndarray, identities: np.ndarray, radius: float, reach: float,
              strength: float, turns: np.ndarray) -> None:
    """Write each state's turn, given the nearest of the ``likely`` states and their distances."""
    for state in range(len(turns)):
        total = 1.0
        for place in range(distance.shape[1]):
            if distance[state, place] >= reach:
                break
            other, apart = likely[near[state, place]], distance[state, place] / radius
            weight = strength * probability[other] * np.exp(-apart * apart / 2)
            for kind in range(len(identities)):
                weight *= not 0 <= identities[kind, state] == identities[kind, other]
            total += weight
            for axis in range(turns.shape[1]):
                turns[state, axis] += weight * (velocity[other, axis] - velocity[state, axis])
        for axis in range(turns.shape[1]):
            turns[state, axis] /= total

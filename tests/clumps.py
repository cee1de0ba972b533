"""Films in which neighbours move together, further in a scan than from one to the next.

Each is an array of positions, by scan and object.
"""
import numpy as np


def lattice(random, rows, columns):
    """Return objects about 16 apart, around the origin."""
    places = 16.0 * np.indices((rows, columns)).reshape(2, -1).T
    return places - places.mean(axis=0) + random.uniform(-4, 4, places.shape)


def turntables(random, scans=12, count=3):
    """Discs of objects each turn by an angle of their own in every scan."""
    discs = [(lattice(random, 5, 5) @ [1, 1j]) * np.exp(1j * random.normal(0, 0.5, (scans, 1))
                                                         .cumsum(axis=0)) + 200 * place
             for place in range(count)]
    return random.normal(np.stack([np.hstack(discs).real, np.hstack(discs).imag], axis=-1), 0.3)


def slipping_layers(random, scans=12, count=4):
    """Layers of a crystal each slip to and fro."""
    slips = random.normal(0, 14, (count, scans, 1, 1)).cumsum(axis=1) * [1, 0]
    return random.normal(np.hstack([lattice(random, 10, 2) + [0, 36 * place] + slip
                                    for place, slip in enumerate(slips)]), 0.3)

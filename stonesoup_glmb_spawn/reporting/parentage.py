"""How sure a history's parents and links are."""
from collections import defaultdict

import numpy as np

from ..core.density.glmb import MISSED
from ..core.history.ancestry import Ancestry
from ..core.history.lattice import ROOT, Lattice
from ..core.numerics.ragged import owners, padded
from ..state.forest import Candidates, flattened, ranked, revised
from ..state.notes import labels_at
from .family import Family

# A child's parent is judged from its detections this many nodes after it began, and rival
# explanations may have it begin this many earlier.
_WINDOW = 4


def probabilities(lattice: Lattice, ancestry: Ancestry, family: Family,
                  scepticism: float) -> tuple[dict[int, Candidates], np.ndarray]:
    """Return each object's candidate parents, and the chance of the link to each node, or NaN."""
    parents, links = _parents(lattice, ancestry, family), _links(lattice, ancestry, family)
    if not scepticism:
        return parents, links
    online, linked = np.ones(len(links)), family.before >= 0
    online[linked] = ancestry.at_the_time(family.nodes[linked], family.before[linked])
    young = (family.parents >= 0).nonzero()[0]
    first = family.start[young]
    # Two daughters stand or fall together, but a parent's other children do not matter.
    _, event, size = np.unique(family.before[first], return_inverse=True, return_counts=True)
    ended = family.nodes[family.start[family.parents[young] + 1] - 1] == family.before[first]
    event = np.where(ended & (size[event] == 2), event, len(size) + np.arange(len(young)))
    together, then = np.ones((2, len(size) + len(young)))
    np.multiply.at(together, event, np.nan_to_num(links[first], nan=1))
    np.minimum.at(then, event, online[first])
    names = [str(family.labels[parent]) for parent in family.parents[young].tolist()]
    own = [parents.get(child, {}).get(name, np.nan) for child, name in zip(young.tolist(), names)]
    chances = _doubted(np.minimum(own, together[event]), then[event], scepticism)
    for child, name, chance in zip(young.tolist(), names, chances.tolist()):
        if name in parents.get(child, {}):
            parents[child] = revised(parents[child], name, chance)
    return parents, _doubted(links, online, scepticism)


def _doubted(hindsight: np.ndarray, online: np.ndarray, scepticism: float) -> np.ndarray:
    """Flatten the odds, and keep some of the doubt that later scans seemed to remove."""
    return flattened(hindsight, scepticism) * (1 - scepticism * (1 - online))


def _parents(lattice: Lattice, ancestry: Ancestry, family: Family) -> dict[int, Candidates]:
    """Return the candidates for each object's parent, named as in the family."""
    nodes, owner = lattice.nodes, owners(family.start)
    first, age = family.nodes[family.start[:-1]], np.arange(len(owner)) - family.start[owner]
    seen = ((nodes.detection[family.nodes] >= 0)
            & (nodes.detection[first] != ROOT)[owner]).nonzero()[0]
    anchor, early = np.full(len(first), -1), seen[age[seen] <= _WINDOW]
    anchor[owner[seen][::-1]] = seen[::-1]
    anchor[owner[early]] = early
    asked = (anchor >= 0).nonzero()[0]
    origins = ancestry.origins(family.nodes[anchor[asked]], age[anchor[asked]] + _WINDOW + 1)
    number, holder = asked[origins.query], _holders(lattice, ancestry, family, origins.node)
    holder[~origins.spawned] = -1
    began = nodes.update[first]
    # A sibling as the parent is the same event, a little later.
    sibling = (holder >= 0) & (family.parents[holder] == family.parents[number]) & (
        began[holder] == began[number])
    holder[sibling] = family.parents[holder[sibling]]
    names = [str(label) for label in family.labels]
    chances: dict[int, Candidates] = defaultdict(dict)
    for own, parent, node, spawned, chance in zip(
            number.tolist(), holder.tolist(), *(column.tolist() for column in origins[1:])):
        name = names[parent] if parent >= 0 else _online_parent(lattice, node, spawned)
        chances[own][name] = min(chances[own].get(name, 0.0) + chance, 1.0)
    return {own: ranked(each) for own, each in chances.items()}


def online_parents(lattice: Lattice, ancestry: Ancestry, node: int) -> Candidates:
    """Return the candidates for the parent of the object behind a node's detection."""
    chances: Candidates = defaultdict(float)
    origins = ancestry.origins(np.array([node]), np.array([len(lattice.nodes.serial) + 1]))
    for source, spawned, chance in zip(*(column.tolist() for column in origins[1:])):
        chances[_online_parent(lattice, source, spawned)] += chance
    return ranked(chances)


def _links(lattice: Lattice, ancestry: Ancestry, family: Family) -> np.ndarray:
    """Return the probability of the link that leads to each of the family's nodes; NaN if none.

    A link joins two detections, and each miss between them has its probability.
    """
    detection, before = padded(lattice.nodes.detection, ROOT), np.full(len(ancestry.sighting), -1)
    before[family.nodes] = family.before
    later = family.nodes[(detection[family.nodes] >= 0) & (family.before >= 0)]
    earlier = before[later]
    while (missed := detection[earlier] == MISSED).any():
        earlier[missed] = before[earlier[missed]]
    chance, linked = np.full(len(before), np.nan), earlier >= 0
    later = later[linked]
    chance[later] = ancestry.links(later, earlier[linked])
    while len(later := later[detection[before[later]] == MISSED]):
        chance[before[later]], later = chance[later], before[later]
    return chance[family.nodes]


def _holders(lattice: Lattice, ancestry: Ancestry, family: Family, asked: np.ndarray) -> np.ndarray:
    """Return the object with each node's detection, or else with its label then, or -1."""
    nodes, owner = lattice.nodes, owners(family.start)
    label = np.unique(np.unique(nodes.label, return_inverse=True)[1] + (
        nodes.update.astype(np.int64) << 32), return_inverse=True)[1]
    by_detection, by_label = np.full(len(label), -1), np.full(len(label), -1)
    by_detection[ancestry.sighting[family.nodes]] = by_label[label[family.nodes]] = owner
    holder = by_detection[ancestry.sighting[asked]]
    return np.where(holder < 0, by_label[label[asked]], holder)


def _online_parent(lattice: Lattice, node: int, spawned: bool) -> str | None:
    if node < 0:
        return None
    (own,) = labels_at(lattice.nodes, [node])
    label = own if spawned else own.parent
    return None if label is None else str(label)

"""The debris as the plain arrays of a checkpoint."""
import json
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..storage.archive import Numbering, pack, unpack
from ..types.debris import Breakup, Debris, Event, Members, Suspects
from ..types.label import SpawnLabel

_TICK = timedelta(microseconds=1)


def pack_debris(debris: Debris | None, labels: Numbering) -> dict[str, Any]:
    """Return the arrays, in which ``labels`` are numbered."""
    if debris is None:
        return {}
    header = {
        "clock": debris.clock, "events": len(debris.events),
        "renamed": [[labels[old], labels[new]] for old, new in debris.renamed.items()],
        "closed": [[labels[each.parent], each.probability, each.time.isoformat(),
                    each.time_std // _TICK, each.expected_fragments,
                    [[labels[label], share] for label, share in each.fragments.items()]]
                   for each in debris.closed]}
    arrays = {"debris": np.frombuffer(json.dumps(header).encode(), np.uint8),
              "debris.ended": debris.ended, **pack("debris.suspects", [debris.suspects]),
              **pack("debris.members",
                     [debris.members._replace(labels=labels.of(debris.members.labels))])}
    for place, event in enumerate(debris.events):
        arrays |= pack(f"debris.{place}", [event])
        arrays[f"debris.{place}.parent"] = labels.of([event.parent])
    return arrays


def unpack_debris(arrays: Mapping[str, np.ndarray],
                  labels: Mapping[int, SpawnLabel]) -> Debris | None:
    """Return what `pack_debris` stored."""
    if "debris" not in arrays:
        return None
    header = json.loads(arrays["debris"].tobytes())
    (members,) = unpack("debris.members", Members, arrays)
    events = [unpack(f"debris.{place}", Event, arrays)[0] for place in range(header["events"])]
    return Debris(
        header["clock"], unpack("debris.suspects", Suspects, arrays)[0],
        members._replace(labels=np.fromiter((labels[each] for each in members.labels), object)),
        tuple(event._replace(parent=labels[event.parent]) for event in events),
        arrays["debris.ended"],
        tuple(Breakup(labels[parent], chance, datetime.fromisoformat(time), ticks * _TICK, count,
                      {labels[label]: share for label, share in fragments})
              for parent, chance, time, ticks, count, fragments in header["closed"]),
        {labels[old]: labels[new] for old, new in header["renamed"]})

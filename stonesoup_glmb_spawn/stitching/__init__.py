"""The second look at whole tracks.

In: the filter's best history as a `Forest`, and every scan's detections. Out: a mended `Forest`.

1. `points` lists the detections, and `stretches` cuts the history where it may be wrong.
2. `candidates` lists the `events` that could join the stretches again: `links` among `pairs`,
   `splits` among `trios`, and `boundaries`. Each looks only at its `neighbours`. Their evidence
   comes from `motion` (with its `transitions`) and `appearance`, which `continuity` holds, and from
   `ages`, `returning` and `hosts`, each through a `mixture`.
3. `learning` fits those mixtures and chooses events in turn. On one `graph` of rules, `beliefs`
   gives the probabilities and `program` the choice.
4. `assembly` follows each object through the choice, `merges` settles what it merges into,
   `sightings` says where it was seen, `mothers` finds the parent of a bud, and `rebuilding` and
   `refiltering` make the tracks.
"""

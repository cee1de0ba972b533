"""Step 4, on request: look back over all scans.

In: a `Layer` from each update, which joins the `Lattice`. Out: the best consistent history, and the
probabilities of its links. `flows` weighs and thins the lattice, `program`, `beliefs`,
`relaxation`, `prices` and `best_history` choose from it, and `ancestry` follows it back.
"""

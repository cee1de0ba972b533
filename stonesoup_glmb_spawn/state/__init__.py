"""What the filter carries from one scan to the next.

In: the core's `Posterior`, which is arrays. Out: the next `GLMBState` (`posterior`), with a label
for each object (`labels`), and the `History` that hindsight chooses from (`history`, `notes`).
"""

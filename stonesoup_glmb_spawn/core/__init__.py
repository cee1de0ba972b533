"""The filter on flat arrays. Nothing here imports Stone Soup or the rest of the package.

In: a density, a scan's detections and the models as arrays. Out: the next density.

A scan passes through `predict`, `associate` and `update`, from one `density` to the next, and
leaves a layer in `history`. A *track* is, as in the paper, one label's density given one history
of associations; every hypothesis that holds it shares it. Shapes use R tracks, C mixture
components, B branches, D detections, and d and m for the sizes of a state and a measurement.
"""

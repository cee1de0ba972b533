"""Detections from label images. tifffile and scikit-image are imported only when needed.

In: a TIFF, NumPy or Zarr stack, a folder of frames or an array. Out: a `Recording` with a row for
each object. `files` describes any format as a `Block`, `film` yields one checked frame at a time,
`shapes` measures its objects, and `reader` is the Stone Soup reader that does all three.
"""

"""Detections from label images. tifffile and scikit-image are imported only when needed.

In: a TIFF stack, a folder of frames or an array. Out: a `Recording` with a row for each object.
`film` yields one checked frame at a time, `shapes` measures its objects, and `reader` is the Stone
Soup reader that does both.
"""

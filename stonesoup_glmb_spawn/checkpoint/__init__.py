"""A running tracker's state as one file of plain data, and back.

In: a tracker's `Timeline`. Out: a NumPy archive. `arrays` stores the density, the history and the
online tracks. `open_scans` adds the latest scans, which a late one may yet precede.
"""

"""What every writer of files uses, whatever the format.

In: a path, or named tuples of arrays. Out: a file or folder that is replaced whole or not at all
(`atomic`), or the plain arrays of a NumPy archive (`archive`).
"""

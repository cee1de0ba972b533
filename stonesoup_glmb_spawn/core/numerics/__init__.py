"""What every step uses: ragged arrays, Gaussians and their mixtures, compilation and threads.

In and out: plain arrays. Nothing here knows of tracks or detections.
"""

"""Models of birth, spawning, division, motion and sensing."""

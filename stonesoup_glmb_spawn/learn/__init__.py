"""Learn a tracker's parameters from detections alone."""

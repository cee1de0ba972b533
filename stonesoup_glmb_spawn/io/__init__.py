"""Files: detections, configurations, tracks and their exports."""

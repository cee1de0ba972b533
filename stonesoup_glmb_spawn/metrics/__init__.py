"""Metric generators that Stone Soup lacks."""

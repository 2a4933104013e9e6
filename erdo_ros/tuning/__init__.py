"""Measure a joint while it moves, fit its response, and design the feedback for it."""

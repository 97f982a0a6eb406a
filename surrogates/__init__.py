"""Fit, validate and predict. Knows nothing of energy."""

"""Fits sensor calibration to a whole recording."""

"""Quaternion arithmetic and the discrete minimum-energy observer."""

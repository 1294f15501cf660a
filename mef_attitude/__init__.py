"""Minimum-energy attitude estimation."""

"""Accuracy and cost, beside other filters in the same run. `make benchmark` runs them all."""

"""The logs of flight controllers."""

"""The IMU filter: everything that prepares measurements and their weights for the observer."""

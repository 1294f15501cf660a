"""What the filter says of each sample, as bits."""

import enum

REST = 1
HEADING_OBSERVED = 2
CONVERGED = 4
MAG_DISTURBED = 8
CLIPPED = 16
GAP = 32
SKIPPED = 64
RESTARTED = 128
TILT_UNKNOWN = 256


class Flag(enum.IntFlag):
    """Names for the bits of `Estimate.flags`. Kernels use the plain integers, which are faster."""

    REST = REST  # the sensor is still, and the gyro measures its bias
    HEADING_OBSERVED = HEADING_OBSERVED  # a magnetometer or a vector holds the heading
    CONVERGED = CONVERGED  # σ is under 5° in tilt, and under 15° in heading where that is observed
    MAG_DISTURBED = MAG_DISTURBED  # the field has left its reference and is not used
    CLIPPED = CLIPPED  # the gyro is at the end of its range
    GAP = GAP  # samples were lost just before this one
    SKIPPED = SKIPPED  # a reading was not finite, was absent or was held back as a spike
    RESTARTED = RESTARTED  # the filter started afresh at this sample
    TILT_UNKNOWN = TILT_UNKNOWN  # nothing has given the tilt

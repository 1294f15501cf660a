"""What all sources share: the states, their joint covariance, the motion in a block, and the partial updates."""

"""One file a source of information. Each has some of these functions:

start     gives its states their priors
read      takes one reading of a sensor that comes with every sample
predict   says how its states have changed in the block that is closing
measure   adds the block's readings to the joint value function
reopen    starts the next block from the corrected states

Odometry, GNSS, the heading and the vectors come through the queue:

screen    says once, for all hypotheses, whether a reading is new, and gives its nominal variance
fuse      gives one hypothesis the reading's residual, Jacobian and noise
"""

"""One file a source of information. Each has some of these functions:

start     gives its states their priors
read      takes one reading of a sensor that comes with every sample
predict   says how its states have changed in the block that is closing
measure   adds the block's readings to the joint value function
reopen    starts the next block from the corrected states

Odometry, GNSS, the heading and the vectors come through the queue, and share the record in `model/source.py`:

hear      judges one reading by itself, whatever the source's standing
fuse      adds it to the joint value function, if the source is in use
"""

"""One file a source of information.

The IMU's sensors, and the models of the motion, have some of these functions:

start     gives its states their priors
read      takes one reading of a sensor that comes with every sample
predict   says how its states have changed in the block that is closing
measure   adds the block's readings to the joint value function
reopen    starts the next block from the corrected states

The aiding sources come through the queue. `aids.py` lists them, and says what each has.
"""

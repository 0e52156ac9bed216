# More about one tick. One is published before each Status, with the same stamp.
std_msgs/Header header

# Those of the Status.
uint64 session
uint64 sequence

# The next four are empty for the safe input, and where the problem has none.
# The value of each of model.outputs.
float64[] outputs
# What each of tracking.outputs should be now.
float64[] reference
# The value of each of model.signals.
float64[] signals
# The estimator's state, before delay compensation.
float64[] estimate

# The plan came from a backup, after the chosen back end had failed.
bool backup
# The plant has stopped short of its target.
bool stalled

# The remaining fields let a bag be replayed exactly.
# For each input: what ros.applied said that the actuators got; NaN if it said nothing.
float64[] applied
# For each of Status.measured: whether it came since the tick before.
bool[] renewed
# For each signal: the value that it was last given; NaN for a forecast, or if it was given none.
float64[] given_signals
# How many Reference messages of this session came before the tick.
uint64 references
# How the path or trajectory was moved before the tick, to follow its frame:
# x, y, z, then a quaternion w, x, y, z. Empty if it was not moved.
float64[] correction

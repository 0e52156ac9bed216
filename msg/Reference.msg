# A goal, forecast or speed that a controller has accepted, in the frame and units of its
# problem. Latched, so that a bag holds the references that its run used.
std_msgs/Header header

# That of the Status.
uint64 session
# Counts these messages of a session from 1.
uint64 number

# trajectory, path or forecast; target, for one that ends another kind of goal; stop;
# spline, for a trajectory whose rows may go on with velocities and accelerations, and have NaN for
# where the plant is; tolerance, of the goal in force; speed_limit or speed_scale.
string kind
# The tracked outputs, or the signal.
string[] names
# Rows of len(names) values, row after row.
float64[] values
# For each row of a trajectory or forecast: seconds from the next tick.
float64[] times
# Of a path.
float64 speed

# A command for the actuators. It holds until the next one.
# The stamp is that of the state which triggered the tick, or else the time of the tick.
std_msgs/Header header

# One value for each of the problem's model.inputs, in that order.
float64[] u

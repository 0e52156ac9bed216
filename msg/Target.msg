# A new target for a problem with a tracking section. It holds until the next one.
std_msgs/Header header

# One value for each of the problem's tracking.outputs, in that order.
float64[] y

# A measurement of the plant. The stamp is when it was taken; zero means "on arrival".
std_msgs/Header header

# One value for each of the problem's model.states, in that order.
float64[] x

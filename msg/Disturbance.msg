# A disturbance, added once to the simulated plant's next state.
# In lock step the stamp is that of the state which it answers; zero marks an extra kick.
std_msgs/Header header

# One value for each of the problem's model.states, in that order.
float64[] w

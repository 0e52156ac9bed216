# The goal in force, and how far it has got. One is published before each Status, with the same
# stamp, if the problem has `tracking`.
std_msgs/Header header

# Those of the Status.
uint64 session
uint64 sequence

# Rises with each new goal.
uint64 id
# hold, stop, set_point, trajectory or path.
string kind
# active, arrived, stopped or blocked, as of the last command.
string outcome
# The action that gave the goal, or why a stop was made. Empty for a goal from anywhere else.
string origin

# Of a path: the length that is left. NaN for other kinds.
float64 remaining
# Of a trajectory: the seconds on its own clock, which run on past its duration. Else NaN.
float64 time
float64 duration
# For each of tracking.outputs: what it should be now, less what it is. Empty before a command.
float64[] error

# Infinite for none.
float64 speed_limit
float64 speed_scale

# The numbers of the Reference messages since the last tick that an action or the stop service
# caused. No topic holds those goals, so a replay on other ticks takes them from there.
uint64[] requested

# What one tick did. One is published for every command, the safe input included,
# with the stamp of that command.
std_msgs/Header header

# Distance between the state and the start of the plan, |x - x_bar|. NaN for the safe input.
float64 slack
# Cost of the plan, penalty included. NaN for the safe input.
float64 v_slack
# Seconds that the step took.
float64 solve_time
# optimal, fallback or infeasible; for the safe input, stale, disabled, rejected, idle or stopped.
string status
# Why the status is not optimal.
string reason

# Each bound that x violates, such as "h1 <= 1.36".
string[] violations
# The input was clipped at the actuators or at a rate limit, so the guarantee is suspended.
bool clipped
# The bound on v_slack that the theory gives for this tick; infinite where none applies.
float64 v_bound
bool bound_kept
float64 stage_cost

# Seconds allowed for the step; infinite if there is no deadline.
float64 deadline
bool deadline_missed
# How the back end ended, in its own words.
string solver_status
uint32 iterations

# The state given to the controller, after delay compensation. Empty for the safe input.
float64[] x
float64[] x_bar
# NaN for an input that was not sent.
float64[] u
# The disturbance that the previous prediction implies.
float64[] disturbance
# The target in force. Empty without tracking.
float64[] target

# The remaining fields let a bag be replayed exactly.
# Changes with each configure.
uint64 session
# The ResolvedProblem in force.
uint32 revision
# Counts the ticks of a session from 0.
uint64 sequence
# The node's time at the tick, in nanoseconds.
int64 clock
# The history was forgotten before this tick, on activation or after a jump of the clock.
bool restarted
# For each state, or each of estimator.measured: its newest value (NaN if none yet), the stamp that
# came with it (0 if none), and when that arrived, in nanoseconds.
float64[] measured
int64[] measured_stamps
int64[] measured_arrivals

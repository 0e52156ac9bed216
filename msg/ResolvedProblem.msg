# The problem that a controller runs, latched, so that a bag explains itself.
# Published after configure and after each live change.
std_msgs/Header header

# Changes with each configure.
uint64 session
# 0 at configure, and one more with each live change.
uint32 revision
# The whole problem in force, as a problem file.
string yaml
# What this revision changed, such as "formulation.lambda = 100.0".
string[] changes
# The topics that it hears and commands, as the problem names them,
# and the same after namespace and remapping.
string[] topics
string[] resolved_topics

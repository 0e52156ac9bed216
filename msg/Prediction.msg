# The plan of one tick. The stamp is that of the tick's Status.
std_msgs/Header header

# Seconds between two rows.
float64 sample_time

string[] state_names
string[] input_names

# horizon + 1 rows of len(state_names) values, row after row. The first row is x_bar.
float64[] states

# horizon rows of len(input_names) values, row after row.
float64[] inputs

"""The ways in which a plan may end, and the cost that goes with each."""

"""What goes to the actuators, and what they are known to hold."""

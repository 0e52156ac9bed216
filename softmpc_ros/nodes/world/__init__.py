"""The plant node's side of a problem's `ros` section: sensors, actuators, a map and a planner."""

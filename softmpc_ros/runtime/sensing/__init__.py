"""From readings to the state that the controller gets."""

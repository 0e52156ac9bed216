"""The choice among those ends, by short closed loops."""

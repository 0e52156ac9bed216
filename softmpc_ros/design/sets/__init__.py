"""Terminal costs and invariant sets."""

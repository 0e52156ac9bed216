"""Time as the node meets it: silences, the pace of a simulator, the age of a message."""

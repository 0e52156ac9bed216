"""What holds for a design and what does not, in words and figures."""

"""The plant near rest, in scales: its steady states, its structure and its LQR."""

"""The examples beside ordinary MPC, and on plants that others wrote. See docs/examples.md."""

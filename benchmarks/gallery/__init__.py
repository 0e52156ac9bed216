"""Problems as users write them, in closed loop beside ordinary MPC."""

"""Model predictive control that never becomes infeasible."""

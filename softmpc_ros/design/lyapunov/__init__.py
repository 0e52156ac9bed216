"""How the gap to the plan is weighed and closed: metrics, gains, tubes and steering."""

"""How a real robot differs from its scenario: noise, actuators off their rating, a solver down."""

from __future__ import annotations

from dataclasses import dataclass

NOISE = 0.005
"""In scales: a sensor that is good to about 1 % of its range, at four standard deviations."""
GAINS = (0.9, 1.1)
"""A weaker and a stronger actuator: the 10 % to which data sheets give a motor's constant."""
SAME_VIOLATION = 4 * NOISE
"""In scales: noise alone explains a violation, or a difference of two, of up to this."""
OUTAGE = range(5, 45)
"""Forty steps, which outlast most horizons. They begin while the plant is under way."""


@dataclass(frozen=True)
class Conditions:
    """What a run adds to the problem's scenario. The default adds nothing."""

    noise: float = 0.0
    """The standard deviation of each measured state, in scales. An estimator has its own noise."""
    gain: float = 1.0
    """The plant receives `u_op + gain (u - u_op)`, which does not depend on the input's zero."""
    outage: range = range(0)
    """The steps in which nothing is solved."""


NOMINAL = Conditions()

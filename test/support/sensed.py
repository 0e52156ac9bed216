"""Problems whose state is estimated."""

from softmpc_ros import load_problem

LEAK = {"simulation.plant.equations.h1": "-1.15*c1*sqrt(h1) + c3*sqrt(h3) + 0.3*q1/216"}


def cart_pole(noise=1e-3, measured=("position", "angle"), **changes):
    estimator = {"measured": list(measured), "noise": noise}
    return load_problem("cart_pole", {"estimator": estimator, "ros": None, **changes})


def tanks(noise=5e-3, measured=("h1", "h2"), **changes):
    estimator = {"measured": list(measured), "noise": noise}
    calm = {"tracking.target": [0.8, 0.8], "simulation.disturbance": None, "simulation.steps": 300}
    return load_problem("four_tank", {"estimator": estimator, **calm, **changes})


def sensed(model, measured, noise=1e-3, **keys):
    """A problem with bounds of 1 on its states and inputs, but for angles and quaternions."""
    states = model.get("states") or list(model["equations"])
    turning = [*model.get("angles", ()), *sum(model.get("quaternions", ()), [])]
    constraints = {
        "states": {name: [-1, 1] for name in states if name not in turning},
        "inputs": {name: [-1, 1] for name in model["inputs"]},
    }
    return load_problem(
        {
            "version": 1,
            "sample_time": 0.05,
            "horizon": 20,
            "model": {"states": states, **model},
            "constraints": constraints,
            "cost": {"Q": 1, "R": 1},
            "estimator": {"measured": measured, "noise": noise},
        },
        keys,
    )


UNICYCLE = {
    "inputs": ["v", "w"],
    "equations": {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"},
    "angles": ["yaw"],
}
SPINNING = {
    "inputs": ["tx", "ty", "tz"],
    "equations": {
        "qw": "-(qx*wx + qy*wy + qz*wz)/2",
        "qx": "(qw*wx + qy*wz - qz*wy)/2",
        "qy": "(qw*wy + qz*wx - qx*wz)/2",
        "qz": "(qw*wz + qx*wy - qy*wx)/2",
        **{f"w{axis}": f"t{axis}" for axis in "xyz"},
    },
    "quaternions": [["qw", "qx", "qy", "qz"]],
}

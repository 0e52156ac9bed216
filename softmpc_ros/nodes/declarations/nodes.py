"""The parameters of each node."""

from softmpc_ros.nodes.declarations.declaration import Declaration, by_name

PROBLEM = "A problem file, or the name of a bundled problem."

CONTROLLER = by_name(
    Declaration("problem", "", f"{PROBLEM} It can be changed while unconfigured.", read_only=False),
    Declaration("autostart", False, "Configure and activate at once."),
    Declaration(
        "deadline_fraction",
        0.8,
        "A step's deadline as a share of the sample time, unless `solver.deadline` is set. "
        "0 for none.",
        most=1,
    ),
    Declaration(
        "lock_step",
        False,
        "Answer each state of a plant in lock step once, with no watchdog or default deadline.",
    ),
    Declaration(
        "wait_for_subscribers",
        0,
        "`autostart` waits up to 20 s for this many subscribers of `~/status`, such as a recorder.",
    ),
)

PLANT = by_name(
    Declaration("problem", "four_tank", PROBLEM),
    Declaration(
        "speed",
        1.0,
        "Simulated seconds in one real second. At any speed but 1 the plant publishes `/clock`.",
        least=1e-6,
        most=1e6,
    ),
    Declaration(
        "lock_step",
        False,
        "Step as soon as input and disturbance have answered, for `simulation.steps` steps.",
    ),
    Declaration("wait_for_subscribers", 0, "Begin when the state has this many subscribers."),
    Declaration(
        "mapped_topics",
        True,
        "Speak the topics of the problem's `ros` section, beside the default.",
    ),
    Declaration(
        "origin",
        "",
        "`[x, y, yaw]` of the states' frame in `map`. With it, the plant publishes the transforms, "
        "and `tracking.path` in `map`.",
    ),
)

DISTURBANCE_INJECTOR = by_name(
    Declaration("problem", "four_tank", PROBLEM),
    Declaration("lock_step", False, "Answer each state of a plant in lock step; use no timer."),
    Declaration(
        "kick",
        "",
        "What a call of `~/kick` adds: a number, or one for each state. "
        "Default: each state's scale, which is half the width of its bounds.",
        read_only=False,
    ),
)

RECORDER = by_name(
    Declaration("problem", "", f"{PROBLEM} Its topics are recorded."),
    Declaration("bag", "", "The folder to write."),
    Declaration("overwrite", False, "Replace a bag that is there."),
    Declaration("controller", "controller", "The name of the controller node."),
)

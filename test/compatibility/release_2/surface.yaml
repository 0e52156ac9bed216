flags:
  compare: -h --help --set --formulations --seeds --steps --disturbances --seed --csv
    --plot --json
  demo: -h --help --set --steps --disturbances --seed --csv --plot --json --record
    --overwrite
  design: -h --help --set --plot --json
  replay: -h --help --problem --set --steps --tolerance --node --clock --allow-python
    --csv --plot --json
  report: -h --help -o --output --problem --node --json
  reproduce: -h --help --disturbances --grid --out --json
  simulate: -h --help --set --steps --disturbances --seed --csv --plot --json --record
    --overwrite
messages:
  Detail: std_msgs/Header header; uint64 session; uint64 sequence; float64[] outputs;
    float64[] reference; float64[] signals; float64[] estimate; bool backup; bool
    stalled; float64[] applied; bool[] renewed; float64[] given_signals; uint64 references;
    float64[] correction
  Disturbance: std_msgs/Header header; float64[] w
  Input: std_msgs/Header header; float64[] u
  Prediction: std_msgs/Header header; float64 sample_time; string[] state_names; string[]
    input_names; float64[] states; float64[] inputs
  Reference: std_msgs/Header header; uint64 session; uint64 number; string kind; string[]
    names; float64[] values; float64[] times; float64 speed
  ResolvedProblem: std_msgs/Header header; uint64 session; uint32 revision; string
    yaml; string[] changes; string[] topics; string[] resolved_topics
  State: std_msgs/Header header; float64[] x
  Status: std_msgs/Header header; float64 slack; float64 v_slack; float64 solve_time;
    string status; string reason; string[] violations; bool clipped; float64 v_bound;
    bool bound_kept; float64 stage_cost; float64 deadline; bool deadline_missed; string
    solver_status; uint32 iterations; float64[] x; float64[] x_bar; float64[] u; float64[]
    disturbance; float64[] target; uint64 session; uint32 revision; uint64 sequence;
    int64 clock; bool restarted; float64[] measured; int64[] measured_stamps; int64[]
    measured_arrivals
  Target: std_msgs/Header header; float64[] y
parameters:
  CART_POLE_LAUNCH: problem autostart use_sim_time namespace name params_file record
  CONTROLLER: problem autostart deadline_fraction lock_step wait_for_subscribers
  CONTROLLER_LAUNCH: problem autostart use_sim_time namespace name params_file record
  DIFFERENTIAL_DRIVE_LAUNCH: problem autostart use_sim_time namespace name params_file
    record simulate origin
  DISTURBANCE_INJECTOR: problem lock_step kick
  FOUR_TANK_LAUNCH: problem speed namespace record
  PLANT: problem speed lock_step wait_for_subscribers mapped_topics origin
  RECORDER: problem bag overwrite controller
  REPLAY_LAUNCH: bag problem rate delay loop play namespace
  live: formulation.lambda formulation.soft_weight cost.Q cost.R cost.S cost.terminal
    tracking.target tracking.speed tracking.weight constraints.states.h1 constraints.states.h2
    constraints.states.h3 constraints.states.h4 constraints.inputs.q1 constraints.inputs.q2
    constraints.input_rates.q1 constraints.input_rates.q2
python:
  softmpc_ros.cli:main: argv=
  softmpc_ros.design:Design: null
  softmpc_ros.design:Design.K: null
  softmpc_ros.design:Design.M: null
  softmpc_ros.design:Design.P: null
  softmpc_ros.design:Design.P_w: null
  softmpc_ros.design:Design.W: null
  softmpc_ros.design:Design.__init__: self plant_class P K lam soft_weight M W rho
    P_w radius state_set input_set terminal x_rest u_rest stabiliser warnings evidence=
    *soft_output_weight *end *objective *drifting *as_in_paper *following= *steering=
  softmpc_ros.design:Design.as_in_paper: null
  softmpc_ros.design:Design.drifting: null
  softmpc_ros.design:Design.end: null
  softmpc_ros.design:Design.evidence: null
  softmpc_ros.design:Design.following: null
  softmpc_ros.design:Design.input_set: null
  softmpc_ros.design:Design.lam: null
  softmpc_ros.design:Design.objective: null
  softmpc_ros.design:Design.plant_class: null
  softmpc_ros.design:Design.radius: null
  softmpc_ros.design:Design.rho: null
  softmpc_ros.design:Design.soft_output_weight: null
  softmpc_ros.design:Design.soft_weight: null
  softmpc_ros.design:Design.stabiliser: null
  softmpc_ros.design:Design.state_set: null
  softmpc_ros.design:Design.steering: null
  softmpc_ros.design:Design.terminal: null
  softmpc_ros.design:Design.u_rest: null
  softmpc_ros.design:Design.warnings: null
  softmpc_ros.design:Design.x_rest: null
  softmpc_ros.design:End: null
  softmpc_ros.design:End.__init__: self kind stages reason drifting gain= caps= wheeled=
  softmpc_ros.design:End.caps: null
  softmpc_ros.design:End.drifting: null
  softmpc_ros.design:End.gain: null
  softmpc_ros.design:End.kind: null
  softmpc_ros.design:End.reason: null
  softmpc_ros.design:End.stages: null
  softmpc_ros.design:End.wheeled: null
  softmpc_ros.design:Objective: null
  softmpc_ros.design:Objective.__init__: self indices stage weighted steady= direct=
    moving= last= spare_inputs= pull=
  softmpc_ros.design:Objective.direct: null
  softmpc_ros.design:Objective.indices: null
  softmpc_ros.design:Objective.last: null
  softmpc_ros.design:Objective.moving: null
  softmpc_ros.design:Objective.pull: null
  softmpc_ros.design:Objective.spare_inputs: null
  softmpc_ros.design:Objective.stage: null
  softmpc_ros.design:Objective.steady: null
  softmpc_ros.design:Objective.weighted: null
  softmpc_ros.design:Terminal: null
  softmpc_ros.design:Terminal.H: null
  softmpc_ros.design:Terminal.__init__: self cost gain H h ellipsoid= equality= support=
    maximal=
  softmpc_ros.design:Terminal.cost: null
  softmpc_ros.design:Terminal.ellipsoid: null
  softmpc_ros.design:Terminal.equality: null
  softmpc_ros.design:Terminal.gain: null
  softmpc_ros.design:Terminal.h: null
  softmpc_ros.design:Terminal.maximal: null
  softmpc_ros.design:Terminal.support: null
  softmpc_ros.design:design: problem progress=
  softmpc_ros.design:expects_references: problem
  softmpc_ros.design:for_references: problem result
  softmpc_ros.errors:DataError: null
  softmpc_ros.errors:DesignError: null
  softmpc_ros.errors:ProblemError: null
  softmpc_ros.errors:SoftMpcError: null
  softmpc_ros.errors:SolverError: null
  softmpc_ros.errors:StateError: null
  softmpc_ros.formulations.program:Links: null
  softmpc_ros.formulations.program:Links.__init__: self function arguments results
  softmpc_ros.formulations.program:Links.arguments: null
  softmpc_ros.formulations.program:Links.dense_function: null
  softmpc_ros.formulations.program:Links.function: null
  softmpc_ros.formulations.program:Links.jacobian_entries: null
  softmpc_ros.formulations.program:Links.linearisation: null
  softmpc_ros.formulations.program:Links.points: self z
  softmpc_ros.formulations.program:Links.results: null
  softmpc_ros.formulations.program:Links.values: self z
  softmpc_ros.formulations.program:Program: null
  softmpc_ros.formulations.program:Program.__init__: self parameters scale origin
    expected stage residuals rows lower upper defined definitions links balls feedback
    singular
  softmpc_ros.formulations.program:Program.balls: null
  softmpc_ros.formulations.program:Program.cost_scale: null
  softmpc_ros.formulations.program:Program.cost_tolerance: self cost
  softmpc_ros.formulations.program:Program.curvature: null
  softmpc_ros.formulations.program:Program.defects: self z
  softmpc_ros.formulations.program:Program.defined: null
  softmpc_ros.formulations.program:Program.definitions: null
  softmpc_ros.formulations.program:Program.dependence: null
  softmpc_ros.formulations.program:Program.expected: null
  softmpc_ros.formulations.program:Program.feedback: null
  softmpc_ros.formulations.program:Program.free: null
  softmpc_ros.formulations.program:Program.links: null
  softmpc_ros.formulations.program:Program.lower: null
  softmpc_ros.formulations.program:Program.movable: null
  softmpc_ros.formulations.program:Program.origin: null
  softmpc_ros.formulations.program:Program.parameters: null
  softmpc_ros.formulations.program:Program.quadratic: null
  softmpc_ros.formulations.program:Program.residuals: null
  softmpc_ros.formulations.program:Program.rows: null
  softmpc_ros.formulations.program:Program.scale: null
  softmpc_ros.formulations.program:Program.sensitivity: null
  softmpc_ros.formulations.program:Program.singular: null
  softmpc_ros.formulations.program:Program.size: null
  softmpc_ros.formulations.program:Program.stage: null
  softmpc_ros.formulations.program:Program.upper: null
  softmpc_ros.formulations.program:product: matrix symbols
  softmpc_ros.problem:Estimator: null
  softmpc_ros.problem:Estimator.__init__: self measured indices noise process_noise
  softmpc_ros.problem:Estimator.indices: null
  softmpc_ros.problem:Estimator.measured: null
  softmpc_ros.problem:Estimator.noise: null
  softmpc_ros.problem:Estimator.process_noise: null
  softmpc_ros.problem:FORMULATIONS: null
  softmpc_ros.problem:Formulation: null
  softmpc_ros.problem:Formulation.K: null
  softmpc_ros.problem:Formulation.M: null
  softmpc_ros.problem:Formulation.P: null
  softmpc_ros.problem:Formulation.W: null
  softmpc_ros.problem:Formulation.__init__: self type lam P K feedback M W radius
    disturbance_bound soft_weight end= tail=
  softmpc_ros.problem:Formulation.disturbance_bound: null
  softmpc_ros.problem:Formulation.end: null
  softmpc_ros.problem:Formulation.feedback: null
  softmpc_ros.problem:Formulation.lam: null
  softmpc_ros.problem:Formulation.radius: null
  softmpc_ros.problem:Formulation.soft_weight: null
  softmpc_ros.problem:Formulation.tail: null
  softmpc_ros.problem:Formulation.trades_as_in_paper: null
  softmpc_ros.problem:Formulation.type: null
  softmpc_ros.problem:Model: null
  softmpc_ros.problem:Model.A: null
  softmpc_ros.problem:Model.B: null
  softmpc_ros.problem:Model.E: null
  softmpc_ros.problem:Model.__init__: self signature output_function
  softmpc_ros.problem:Model.advance: self x u duration signals=
  softmpc_ros.problem:Model.affine_outputs: null
  softmpc_ros.problem:Model.c: null
  softmpc_ros.problem:Model.driven: null
  softmpc_ros.problem:Model.function: null
  softmpc_ros.problem:Model.jacobian: self x u signals=
  softmpc_ros.problem:Model.linear: null
  softmpc_ros.problem:Model.linearise: self x u signals=
  softmpc_ros.problem:Model.output: self x u signals=
  softmpc_ros.problem:Model.output_jacobian: self x u signals=
  softmpc_ros.problem:Model.quantity_values: self x u signals=
  softmpc_ros.problem:Model.step: self x u signals=
  softmpc_ros.problem:Polytope: null
  softmpc_ros.problem:Polytope.H: null
  softmpc_ros.problem:Polytope.__init__: self names lower upper H h scale=
  softmpc_ros.problem:Polytope.box: null
  softmpc_ros.problem:Polytope.excess: self v
  softmpc_ros.problem:Polytope.h: null
  softmpc_ros.problem:Polytope.labels: null
  softmpc_ros.problem:Polytope.lower: null
  softmpc_ros.problem:Polytope.names: null
  softmpc_ros.problem:Polytope.rows: self
  softmpc_ros.problem:Polytope.scale: null
  softmpc_ros.problem:Polytope.upper: null
  softmpc_ros.problem:Polytope.violations: self v tolerance=
  softmpc_ros.problem:Problem: null
  softmpc_ros.problem:Problem.Q: null
  softmpc_ros.problem:Problem.R: null
  softmpc_ros.problem:Problem.S: null
  softmpc_ros.problem:Problem.__init__: self name spec model sample_time horizon x_op
    u_op state_set input_set actuator_set input_step Q R S tracking formulation solver
    state_scale input_scale simulation ros output_set output_weight terminal_weight
    output_scale signal_scale estimator _written
  softmpc_ros.problem:Problem.actuator_set: null
  softmpc_ros.problem:Problem.estimator: null
  softmpc_ros.problem:Problem.formulation: null
  softmpc_ros.problem:Problem.horizon: null
  softmpc_ros.problem:Problem.input_scale: null
  softmpc_ros.problem:Problem.input_set: null
  softmpc_ros.problem:Problem.input_step: null
  softmpc_ros.problem:Problem.model: null
  softmpc_ros.problem:Problem.name: null
  softmpc_ros.problem:Problem.output_scale: null
  softmpc_ros.problem:Problem.output_set: null
  softmpc_ros.problem:Problem.output_weight: null
  softmpc_ros.problem:Problem.quantity_scale: null
  softmpc_ros.problem:Problem.ros: null
  softmpc_ros.problem:Problem.sample_time: null
  softmpc_ros.problem:Problem.signal_scale: null
  softmpc_ros.problem:Problem.simulation: null
  softmpc_ros.problem:Problem.solver: null
  softmpc_ros.problem:Problem.spec: null
  softmpc_ros.problem:Problem.state_scale: null
  softmpc_ros.problem:Problem.state_set: null
  softmpc_ros.problem:Problem.terminal_weight: null
  softmpc_ros.problem:Problem.to_dict: self
  softmpc_ros.problem:Problem.to_yaml: self
  softmpc_ros.problem:Problem.tracking: null
  softmpc_ros.problem:Problem.u_op: null
  softmpc_ros.problem:Problem.x_op: null
  softmpc_ros.problem:Simulation: null
  softmpc_ros.problem:Simulation.__init__: self x0 steps disturbance disturbance_size
    plant limits signals= forecast=
  softmpc_ros.problem:Simulation.disturbance: null
  softmpc_ros.problem:Simulation.disturbance_size: null
  softmpc_ros.problem:Simulation.forecast: null
  softmpc_ros.problem:Simulation.limits: null
  softmpc_ros.problem:Simulation.plant: null
  softmpc_ros.problem:Simulation.signals: null
  softmpc_ros.problem:Simulation.steps: null
  softmpc_ros.problem:Simulation.x0: null
  softmpc_ros.problem:Tracking: null
  softmpc_ros.problem:Tracking.C: null
  softmpc_ros.problem:Tracking.__init__: self outputs C target weight offset_free
    offset_gain indices= hold= weight_given= trajectory= path= speed=
  softmpc_ros.problem:Tracking.hold: null
  softmpc_ros.problem:Tracking.indices: null
  softmpc_ros.problem:Tracking.offset_free: null
  softmpc_ros.problem:Tracking.offset_gain: null
  softmpc_ros.problem:Tracking.outputs: null
  softmpc_ros.problem:Tracking.path: null
  softmpc_ros.problem:Tracking.speed: null
  softmpc_ros.problem:Tracking.target: null
  softmpc_ros.problem:Tracking.trajectory: null
  softmpc_ros.problem:Tracking.weight: null
  softmpc_ros.problem:Tracking.weight_given: null
  softmpc_ros.problem:bundled_problems: ''
  softmpc_ros.problem:load_problem: source overrides= *allow_python=
  softmpc_ros.problem:loads_problem: text overrides= *allow_python=
  softmpc_ros.problem:parse_value: text
  softmpc_ros.simulation:Disturbances: null
  softmpc_ros.simulation:Disturbances.__init__: self problem file= seed=
  softmpc_ros.simulation:Disturbances.at: self k
  softmpc_ros.simulation:Disturbances.kick: self w
  softmpc_ros.simulation:Disturbances.rows: null
  softmpc_ros.simulation:NoisySensors: null
  softmpc_ros.simulation:NoisySensors.__init__: self problem seed=
  softmpc_ros.simulation:NoisySensors.read: self k x u signals=
  softmpc_ros.simulation:Plant: null
  softmpc_ros.simulation:Plant.__init__: self problem
  softmpc_ros.simulation:Plant.reset: self x=
  softmpc_ros.simulation:Plant.step: self u w= signals=
  softmpc_ros.simulation:Plant.x: null
  softmpc_ros.simulation:closed_loop: controller disturbances= steps=
  softmpc_ros.simulation:samples: controller disturbances= steps=
  softmpc_ros.simulation:signals_at: problem k others=
  softmpc_ros.solvers.base:Answer: null
  softmpc_ros.solvers.base:Answer.iterations: null
  softmpc_ros.solvers.base:Answer.message: null
  softmpc_ros.solvers.base:Answer.outcome: null
  softmpc_ros.solvers.base:Answer.z: null
  softmpc_ros.solvers.base:Backend: null
  softmpc_ros.solvers.base:Backend.__init__: self program settings
  softmpc_ros.solvers.base:Backend.backup: null
  softmpc_ros.solvers.base:Backend.close: self
  softmpc_ros.solvers.base:Backend.expect_deadline: self
  softmpc_ros.solvers.base:Backend.holds_lock: null
  softmpc_ros.solvers.base:Backend.interruptible: null
  softmpc_ros.solvers.base:Backend.note: null
  softmpc_ros.solvers.base:Backend.reset: self
  softmpc_ros.solvers.base:Backend.resume: self stop
  softmpc_ros.solvers.base:Backend.solve: self start stop
  softmpc_ros.solvers.base:Outcome: null
  softmpc_ros.solvers.base:Outcome.FAILED: null
  softmpc_ros.solvers.base:Outcome.LATE: null
  softmpc_ros.solvers.base:Outcome.SOLVED: null
  softmpc_ros.solvers.base:is_small: program
  softmpc_ros.solvers.base:merge_options: name defaults given
  softmpc_ros.solvers.base:require_quadratic: program name
  softmpc_ros.solvers.layout:Condensed: null
  softmpc_ros.solvers.layout:Condensed.__init__: self program
  softmpc_ros.solvers.layout:CondensedQp: null
  softmpc_ros.solvers.layout:CondensedQp.__init__: self program
  softmpc_ros.solvers.layout:CondensedQp.expand: self c
  softmpc_ros.solvers.layout:CondensedQp.load: self z
  softmpc_ros.solvers.layout:Layout: null
  softmpc_ros.solvers.layout:Layout.__init__: self program variables boundable
  softmpc_ros.solvers.layout:Staged: null
  softmpc_ros.solvers.layout:Staged.__init__: self program
  softmpc_ros.solvers.layout:Staged.base: self z
  softmpc_ros.solvers.layout:Staged.scaled: self z
  softmpc_ros.solvers:Answer: null
  softmpc_ros.solvers:Answer.iterations: null
  softmpc_ros.solvers:Answer.message: null
  softmpc_ros.solvers:Answer.outcome: null
  softmpc_ros.solvers:Answer.z: null
  softmpc_ros.solvers:BUILT_IN: null
  softmpc_ros.solvers:Backend: null
  softmpc_ros.solvers:Backend.__init__: self program settings
  softmpc_ros.solvers:Backend.backup: null
  softmpc_ros.solvers:Backend.close: self
  softmpc_ros.solvers:Backend.expect_deadline: self
  softmpc_ros.solvers:Backend.holds_lock: null
  softmpc_ros.solvers:Backend.interruptible: null
  softmpc_ros.solvers:Backend.note: null
  softmpc_ros.solvers:Backend.reset: self
  softmpc_ros.solvers:Backend.resume: self stop
  softmpc_ros.solvers:Backend.solve: self start stop
  softmpc_ros.solvers:Outcome: null
  softmpc_ros.solvers:Outcome.FAILED: null
  softmpc_ros.solvers:Outcome.LATE: null
  softmpc_ros.solvers:Outcome.SOLVED: null
  softmpc_ros.solvers:available: ''
  softmpc_ros.solvers:create: program settings backups=
  softmpc_ros:Controller: null
  softmpc_ros:Controller.__init__: self problem *progress=
  softmpc_ros:Controller.amend: self u
  softmpc_ros:Controller.close: self
  softmpc_ros:Controller.deadline: null
  softmpc_ros:Controller.note_applied: self u
  softmpc_ros:Controller.reference: null
  softmpc_ros:Controller.reset: self
  softmpc_ros:Controller.set_path: self points speed=
  softmpc_ros:Controller.set_signal: self name values times=
  softmpc_ros:Controller.set_target: self y
  softmpc_ros:Controller.set_trajectory: self times values
  softmpc_ros:Controller.signals: null
  softmpc_ros:Controller.step: self x *solve= *offset=
  softmpc_ros:Controller.take_over: self previous
  softmpc_ros:Controller.target: null
  softmpc_ros:Estimator: null
  softmpc_ros:Estimator.__init__: self problem
  softmpc_ros:Estimator.covariance: null
  softmpc_ros:Estimator.offset: null
  softmpc_ros:Estimator.rejected: null
  softmpc_ros:Estimator.reset: self x= covariance=
  softmpc_ros:Estimator.step: self y u= signals=
  softmpc_ros:Estimator.x: null
  softmpc_ros:Problem: null
  softmpc_ros:Problem.Q: null
  softmpc_ros:Problem.R: null
  softmpc_ros:Problem.S: null
  softmpc_ros:Problem.__init__: self name spec model sample_time horizon x_op u_op
    state_set input_set actuator_set input_step Q R S tracking formulation solver
    state_scale input_scale simulation ros output_set output_weight terminal_weight
    output_scale signal_scale estimator _written
  softmpc_ros:Problem.actuator_set: null
  softmpc_ros:Problem.estimator: null
  softmpc_ros:Problem.formulation: null
  softmpc_ros:Problem.horizon: null
  softmpc_ros:Problem.input_scale: null
  softmpc_ros:Problem.input_set: null
  softmpc_ros:Problem.input_step: null
  softmpc_ros:Problem.model: null
  softmpc_ros:Problem.name: null
  softmpc_ros:Problem.output_scale: null
  softmpc_ros:Problem.output_set: null
  softmpc_ros:Problem.output_weight: null
  softmpc_ros:Problem.quantity_scale: null
  softmpc_ros:Problem.ros: null
  softmpc_ros:Problem.sample_time: null
  softmpc_ros:Problem.signal_scale: null
  softmpc_ros:Problem.simulation: null
  softmpc_ros:Problem.solver: null
  softmpc_ros:Problem.spec: null
  softmpc_ros:Problem.state_scale: null
  softmpc_ros:Problem.state_set: null
  softmpc_ros:Problem.terminal_weight: null
  softmpc_ros:Problem.to_dict: self
  softmpc_ros:Problem.to_yaml: self
  softmpc_ros:Problem.tracking: null
  softmpc_ros:Problem.u_op: null
  softmpc_ros:Problem.x_op: null
  softmpc_ros:SoftMpcError: null
  softmpc_ros:Status: null
  softmpc_ros:Status.FALLBACK: null
  softmpc_ros:Status.INFEASIBLE: null
  softmpc_ros:Status.OPTIMAL: null
  softmpc_ros:Step: null
  softmpc_ros:Step.__init__: self formulation move before x slack=
  softmpc_ros:Step.bound_kept: null
  softmpc_ros:Step.clipped: null
  softmpc_ros:Step.disturbance: null
  softmpc_ros:Step.inputs: null
  softmpc_ros:Step.outputs: null
  softmpc_ros:Step.signals: null
  softmpc_ros:Step.slack: null
  softmpc_ros:Step.stage_cost: null
  softmpc_ros:Step.states: null
  softmpc_ros:Step.v_bound: null
  softmpc_ros:Step.violations: null
  softmpc_ros:Step.x_bar: null
  softmpc_ros:load_problem: source overrides= *allow_python=

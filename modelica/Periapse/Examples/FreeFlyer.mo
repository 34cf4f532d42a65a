within Periapse.Examples;
model FreeFlyer "A uniform cube in free space, with twelve thrusters whose valves open and close at given times"
  parameter Units.Mass mass(min = 0) = 5 "Mass";
  parameter Units.Length side(min = 0) = 0.2 "Length of an edge";
  parameter Units.Position nozzle[12, 3] = zeros(12, 3) "Of each thruster from the centre, in the body frame";
  parameter Units.Force thrust[12, 3] = zeros(12, 3) "Of each thruster while its valve is open, in the body frame";
  parameter Units.Position p_start[3] = {0, 0, 0} "Position at the start, in the world frame";
  parameter Units.Velocity v_start[3] = {0, 0, 0} "Velocity at the start, in the world frame";
  parameter Units.Quaternion q_start = {1, 0, 0, 0} "Attitude at the start, body to world";
  parameter Units.AngularVelocity omega_start[3] = {0, 0, 0} "Rate at the start, in the body frame";
  parameter Real place = 1 "Spreads copies on a ring: the start is turned (place - 1)/places of a turn about z";
  parameter Real places(min = 1) = 1 "How many places the ring has";
  input Units.Time opens[12](each start = 0) "When each valve opens";
  input Units.Time closes[12](each start = 0) "When each valve closes";
  input Units.Torque disturbance[3](each start = 0) "An external torque, in the body frame";
  output Units.Position p[3] = position "Position, in the world frame";
  output Units.Velocity v[3] = velocity "Velocity, in the world frame";
  output Units.Quaternion q(each stateSelect = StateSelect.prefer) = body.q "Attitude, body to world";
  output Units.AngularVelocity omega[3](each stateSelect = StateSelect.prefer) = body.omega "Rate, in the body frame";
  output Real impulse(unit = "N.s", start = 0, fixed = true) "What all thrusters have spent so far";
protected
  Units.Position position[3] "The state behind p";
  Units.Velocity velocity[3] "The state behind v";
  parameter Units.Angle half = 2*asin(1)*(place - 1)/places "Half the turn of the start";
  parameter Units.Ratio turn[3, 3] = Frames.rotationMatrix({cos(half), 0, 0, sin(half)}) "The turn of the start";
  parameter Units.Force strength[12] = {sqrt(thrust[i, :]*thrust[i, :]) for i in 1:12} "Of each thruster";
  Parts.RigidBody body(
    inertia = mass*side^2/6*identity(3),
    q_start = cos(half)*q_start + sin(half)*{-q_start[4], -q_start[3], q_start[2], q_start[1]},
    omega_start = omega_start) "The cube's rotation";
  // Each edge of a pulse is an event, so it falls where it is asked for, whatever the step of the simulation.
  // Joined by `and`, they would be one event indicator, and a step could pass over the whole pulse.
  Parts.Thrusters thrusters(
    n = 12, position = nozzle, thrust = thrust,
    valves = {(if time >= opens[i] then 1 else 0)*(if time < closes[i] then 1 else 0) for i in 1:12}) "The thrusters";
  Parts.BodyTorque load(torque = thrusters.torque + disturbance) "All that turns it";
initial equation
  position = turn*p_start;
  velocity = turn*v_start;
equation
  connect(load.frame, body.frame);
  der(position) = velocity;
  der(velocity) = Frames.rotationMatrix(q)*thrusters.force/mass;
  der(impulse) = thrusters.valves*strength;
end FreeFlyer;

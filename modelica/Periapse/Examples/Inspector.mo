within Periapse.Examples;
model Inspector "A small spacecraft with eight on/off thrusters, near its host on a circular orbit"
  extends Parts.RelativeOrbit;
  parameter Units.Mass mass(min = 1e-6) = 3 "Mass";
  parameter Units.Inertia inertia[3](each min = 1e-12) = {0.008125, 0.0125, 0.015625}
    "Principal moments, about the body axes";
  parameter Units.Position position[8, 3] = {
    {0.09, 0.06, 0.03}, {0.09, 0.06, -0.03}, {0.09, -0.06, 0.03}, {0.09, -0.06, -0.03},
    {-0.09, 0.06, 0.03}, {-0.09, 0.06, -0.03}, {-0.09, -0.06, 0.03}, {-0.09, -0.06, -0.03}}
    "Of each nozzle from the centre of mass, in the body frame";
  parameter Units.Ratio health[8](each min = 0) = ones(8) "The share of its thrust that each thruster gives";
  parameter Real fade[8](each unit = "1/s") = zeros(8) "Each thruster's strength goes as exp(-fade*time)";
  parameter Units.AngularVelocity veer[8, 3] = zeros(8, 3) "Rate at which each thruster turns, in the body frame";
  parameter Units.AngularVelocity omega_start[3] = {0, 0, 0} "Rate at the start, in the body frame";
  input Units.Ratio valves[8](each start = 0) "1 for an open valve, and 0 for a closed one";
  // As an input, it can be drawn for each run, and a filter can take exact derivatives by it.
  input Units.Force thrust[8, 3](each start = 0) "Each thruster's force at time zero, in the body frame";
  output Units.AngularVelocity omega[3](start = omega_start, each fixed = true)
    "Rate against the stars, in the body frame";
  output Units.Acceleration specific_force[3] = thrusters.force/mass "What an accelerometer reads, in the body frame";
  Units.Force true_thrust[8, 3] = thrusters.available "Each thruster's force now, in the body frame";
protected
  Parts.Thrusters thrusters(
    n = 8, position = position, health = health, fade = fade, veer = veer, valves = valves, thrust = thrust)
    "Its actuators";
equation
  push = specific_force;
  spin = omega;
  der(omega) = (thrusters.torque - cross(omega, inertia.*omega))./inertia;
end Inspector;

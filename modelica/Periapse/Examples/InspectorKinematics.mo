within Periapse.Examples;
model InspectorKinematics "A pose near a host that follows from inertial sensors. It knows no mass and no thruster"
  parameter Units.AngularVelocity mean_motion = 1.1068e-3 "Rate of the host's orbit; by default at a height of 500 km";
  parameter Units.Velocity v_start[3] = {0, 0, 0} "Velocity at the start, in Hill's frame";
  input Units.Acceleration specific_force[3](each start = 0) "Acceleration by all but gravity, in the body frame";
  // A filter gives force_error a sigma of 1. The noise of the specific force can then change from sample to sample.
  input Units.Acceleration force_sigma[3](each start = 0) "Sigma of the error of specific_force";
  input Units.Ratio force_error[3](each start = 0) "That error, in sigmas";
  input Units.AngularVelocity omega[3](each start = 0) "Rate against the stars, in the body frame";
  // Only their first values count. As inputs, they let a filter start from a measured pose.
  input Units.Position r_start[3](each start = 0) "Position at the start, from the dock, in Hill's frame";
  input Units.Quaternion q_start(start = {1, 0, 0, 0}) "Attitude at the start, body to Hill's frame";
  output Units.Position r[3](each stateSelect = StateSelect.prefer) = orbit.r "From the dock, in Hill's frame";
  output Units.Velocity v[3](each stateSelect = StateSelect.prefer) = orbit.v "Velocity, in Hill's frame";
  output Units.Quaternion q(each stateSelect = StateSelect.prefer) = orbit.q "Attitude, body to Hill's frame";
protected
  Parts.RelativeOrbit orbit(
    mean_motion = mean_motion, r_start = r_start, v_start = v_start, q_start = q_start,
    specific_force = specific_force + force_sigma.*force_error, omega = omega) "Its pose";
end InspectorKinematics;

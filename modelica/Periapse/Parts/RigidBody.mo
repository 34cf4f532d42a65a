within Periapse.Parts;
model RigidBody "The rotation of a rigid body about its centre of mass"
  parameter Units.Inertia inertia[3, 3] "Inertia tensor about the centre of mass, in the body frame";
  parameter Units.Quaternion q_start = {1, 0, 0, 0} "Attitude at the start, body to reference";
  parameter Units.AngularVelocity omega_start[3] = {0, 0, 0} "Rate at the start, in the body frame";
  Interfaces.Attitude frame "The body frame";
  Units.Quaternion q(start = q_start, each fixed = true) "Attitude, body to reference";
  Units.AngularVelocity omega[3](start = omega_start, each fixed = true) "Rate, in the body frame";
protected
  // Euler's equation is solved by Cramer's rule. Left to the compiler, it would be a linear system at each evaluation.
  parameter Real adjugate[3, 3](each unit = "kg2.m4") = {
    cross(inertia[:, 2], inertia[:, 3]), cross(inertia[:, 3], inertia[:, 1]), cross(inertia[:, 1], inertia[:, 2])}
    "Adjugate of the inertia tensor";
  parameter Real determinant(unit = "kg3.m6") = adjugate[1, :]*inertia[:, 1] "Determinant of the inertia tensor";
initial equation
  assert(inertia[1, 1] > 0 and adjugate[3, 3] > 0 and determinant > 0, "The inertia must be positive definite.");
equation
  frame.omega = omega;
  // No term pulls q back to unit length: it would change the Jacobian that a filter takes from this model.
  der(q) = Frames.quaternionRate(q, omega);
  der(omega) = adjugate*(frame.torque - cross(omega, inertia*omega))/determinant;
end RigidBody;

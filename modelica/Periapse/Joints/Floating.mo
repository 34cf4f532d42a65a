within Periapse.Joints;
model Floating "The base of a tree that floats freely, with six degrees of freedom"
  parameter Units.Quaternion q_start = {1, 0, 0, 0} "Attitude at the start, body to reference";
  parameter Units.AngularVelocity omega_start[3] = {0, 0, 0} "Rate at the start, in frame_b";
  parameter Units.Position r_start[3] = {0, 0, 0} "Position at the start, in the reference frame";
  parameter Units.Velocity v_start[3] = {0, 0, 0} "Velocity at the start, in the reference frame";
  Interfaces.Frame frame_b "The floating frame";
  Units.Quaternion q(start = q_start, each fixed = true) "Attitude, body to reference";
  Units.AngularVelocity omega[3](start = omega_start, each fixed = true) "Rate, in frame_b";
  Units.Position r[3](start = r_start, each fixed = true) "Position, in the reference frame";
  Units.Velocity v[3](start = v_start, each fixed = true) "Velocity, in the reference frame";
protected
  // Nothing holds the base, so A*x = b. It is solved by A = L*D*transpose(L), written out so that the compiler finds
  // only assignments. The units of these differ from row to row.
  Real A[6, 6] = -[Frames.tensor(frame_b.J), frame_b.H; transpose(frame_b.H), Frames.tensor(frame_b.M)]
    "Articulated inertia of the whole tree";
  Real b[6] = cat(1, frame_b.torque, frame_b.force) "The wrench that accelerates it";
  Real LD[6, 6] "L*D, on and below the diagonal";
  Real L[6, 6] "L, below the diagonal";
  Real y[6] "Solves L*y = b";
  Real x[6] "Angular acceleration and acceleration, in frame_b";
equation
  for i in 1:6 loop
    for j in 1:6 loop
      LD[i, j] = if j > i then 0 else A[i, j] - sum(LD[i, k]*L[j, k] for k in 1:j - 1);
      L[i, j] = if j < i then LD[i, j]/LD[j, j] else 0;
    end for;
    y[i] = b[i] - sum(L[i, k]*y[k] for k in 1:i - 1);
    x[i] = y[i]/LD[i, i] - sum(L[k, i]*x[k] for k in i + 1:6);
  end for;
  frame_b.r = r;
  frame_b.R = Frames.rotationMatrix(q);
  frame_b.omega = omega;
  frame_b.alpha = x[1:3];
  frame_b.a = x[4:6];
  der(q) = Frames.quaternionRate(q, omega);
  der(omega) = frame_b.alpha;
  der(r) = v;
  der(v) = frame_b.R*frame_b.a;
end Floating;

model Spinner "A free symmetric MultiBody body, whose rate turns about its axis at (12 - 8)/8 omega[3]"
  import Modelica.Mechanics.MultiBody;
  output Real r[3](each unit = "m") = root.r;
  output Real q[4] = root.q;
  output Real omega[3](each unit = "rad/s") = root.omega;
  inner MultiBody.World world(gravityType = MultiBody.Types.GravityTypes.NoGravity, enableAnimation = false);
  Periapse.Joints.Root root(v_start = {1, 2, 3}, omega_start = {0.1, 0, 1});
  MultiBody.Parts.Body body(m = 100, r_CM = {0, 0, 0}, I_11 = 8, I_22 = 8, I_33 = 12);
equation
  connect(root.frame_b, body.frame_a);
end Spinner;

model FreeBody "A symmetric MultiBody body with no joint, whose quaternion is a state set"
  import Modelica.Mechanics.MultiBody;
  input Real torque(start = 0) "About its axis of symmetry";
  output Real T[3, 3] = bus.frame_a.R.T "Turns a vector of the world into the body's frame";
  output Real camera[3] = mount.frame_b.R.T[1, :] "The x axis of the mount, in the world";
  output Real spin = bus.frame_a.R.w[3];
  inner MultiBody.World world(gravityType = MultiBody.Types.GravityTypes.NoGravity, enableAnimation = false);
  MultiBody.Parts.BodyShape bus(m = 100, r = {1, 0, 0}, r_CM = {0, 0, 0}, I_11 = 8, I_22 = 8, I_33 = 12,
    r_0(each fixed = true), v_0(each fixed = true), angles_fixed = true, angles_start = {0, 0, 0.5}, w_0_fixed = true);
  MultiBody.Parts.FixedRotation mount(n = {0, 0, 1}, angle = 0);
  MultiBody.Forces.WorldTorque wheel(torque = {0, 0, torque}, resolveInFrame = MultiBody.Types.ResolveInFrameB.frame_b);
equation
  connect(wheel.frame_b, bus.frame_a);
  connect(mount.frame_a, bus.frame_a);
end FreeBody;

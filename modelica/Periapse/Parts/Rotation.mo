within Periapse.Parts;
model Rotation "A fixed rotation between two frames of a tree"
  extends Interfaces.PartialTurn;
  parameter Units.Ratio axes[3, 3] "The rows are frame_b's x, y and z axes, in frame_a" annotation (Evaluate = true);
equation
  T = transpose(axes);
  frame_b.omega = axes*frame_a.omega;
  frame_b.alpha = axes*frame_a.alpha;
  J = -frame_b.J;
  H = -frame_b.H;
  M = -frame_b.M;
  bias_torque = -frame_b.torque;
  bias_force = -frame_b.force;
end Rotation;

within Periapse.Joints;
model Fixed "The base of a tree that is clamped to the reference frame"
  Interfaces.Frame frame_b "The reference frame";
equation
  frame_b.r = zeros(3);
  frame_b.R = identity(3);
  frame_b.omega = zeros(3);
  frame_b.alpha = zeros(3);
  frame_b.a = zeros(3);
end Fixed;

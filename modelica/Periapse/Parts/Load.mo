within Periapse.Parts;
model Load "An external force and torque on a frame of a tree"
  input Units.Force force[3] = {0, 0, 0} "Force at the origin, in frame_a";
  input Units.Torque torque[3] = {0, 0, 0} "Torque, in frame_a";
  Interfaces.Frame frame_a "Where they act";
equation
  frame_a.J = zeros(6);
  frame_a.H = zeros(3, 3);
  frame_a.M = zeros(6);
  frame_a.torque = -torque;
  frame_a.force = -force;
end Load;

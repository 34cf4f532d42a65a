within Periapse.Parts;
model Translation "A fixed offset between two frames of a tree"
  // As a variable rather than a parameter, its zeros drop out of the equations and its other elements stay settable.
  input Units.Position offset[3] "From frame_a to frame_b, in either. It must be constant";
  Interfaces.Frame frame_a "The frame toward the base";
  Interfaces.Frame frame_b "The moved frame";
protected
  Units.Velocity swing[3] = cross(frame_a.omega, offset) "Velocity of frame_b relative to frame_a";
  Units.Acceleration centripetal[3] = cross(frame_a.omega, swing) "Acceleration of frame_b that the rate causes";
equation
  frame_b.r = frame_a.r + frame_a.R*offset;
  frame_b.R = frame_a.R;
  frame_b.omega = frame_a.omega;
  frame_b.alpha = frame_a.alpha;
  frame_b.a = frame_a.a + cross(frame_a.alpha, offset) + centripetal;
  frame_a.M = -frame_b.M;
  frame_a.H = -frame_b.H + skew(offset)*Frames.tensor(frame_a.M);
  frame_a.J = -frame_b.J - Frames.elements(skew(offset)*transpose(frame_b.H) + frame_a.H*skew(offset));
  frame_a.force = -frame_b.force + Frames.tensor(frame_a.M)*centripetal;
  frame_a.torque = -frame_b.torque - frame_b.H*centripetal + cross(offset, frame_a.force);
end Translation;

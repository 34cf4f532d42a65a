within Periapse.Parts;
model Body "A rigid body of a tree. Its mass, centre of mass and inertia may change, with no thrust from the change"
  input Units.Mass mass "Mass";
  input Units.Position centre[3] = {0, 0, 0} "Centre of mass, in frame_a";
  input Units.Inertia inertia[6] "Inertia tensor about the centre of mass, in frame_a: xx, yy, zz, xy, xz and yz";
  Interfaces.Frame frame_a "The body frame";
  Units.Position r[3] = frame_a.r + frame_a.R*centre "Centre of mass, in the reference frame";
protected
  Units.FirstMoment moment[3] = mass*centre "First moment of mass about the origin";
equation
  frame_a.M = {mass, mass, mass, 0, 0, 0};
  frame_a.H = skew(moment);
  frame_a.J = inertia - Frames.elements(skew(moment)*skew(centre));
  frame_a.force = cross(frame_a.omega, cross(frame_a.omega, moment));
  frame_a.torque = cross(frame_a.omega, Frames.tensor(frame_a.J)*frame_a.omega);
end Body;

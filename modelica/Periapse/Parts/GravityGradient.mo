within Periapse.Parts;
model GravityGradient "The torque of a point mass's gravity on a rigid body"
  parameter Units.Inertia inertia[3, 3] "Inertia tensor about the centre of mass, in the body frame";
  parameter Real mu(unit = "m3/s2") = 3.986004418e14 "Gravitational parameter. The default is the Earth's, from WGS 84";
  input Units.Ratio nadir[3] "Unit vector to the attracting mass, in the body frame";
  input Units.Length distance "To the attracting mass";
  Interfaces.Attitude frame "The body frame";
equation
  frame.torque = -3*mu/distance^3*cross(nadir, inertia*nadir);
end GravityGradient;

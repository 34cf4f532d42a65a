within Periapse.Frames;
function boxInertia "The inertia of a uniform box about its centre: xx, yy, zz, xy, xz and yz"
  input Units.Mass mass "Mass";
  input Units.Length size[3] "Edges along x, y and z";
  output Units.Inertia inertia[6] "The elements of the tensor";
algorithm
  inertia := {
    mass*(size[2]^2 + size[3]^2)/12, mass*(size[1]^2 + size[3]^2)/12, mass*(size[1]^2 + size[2]^2)/12, 0, 0, 0};
  annotation (Inline = true);
end boxInertia;

within Periapse.Interfaces;
connector Frame "A frame of a multibody tree: its motion, and the articulated inertia of what hangs on it"
  Units.Position r[3] "Position of the origin, in the reference frame";
  Units.Ratio R[3, 3] "Turns this frame's vectors into the reference frame";
  Units.AngularVelocity omega[3] "Rate, in this frame";
  Units.AngularAcceleration alpha[3] "Angular acceleration, in this frame";
  Units.Acceleration a[3] "Acceleration of the origin, in this frame";
  flow Units.Inertia J[6] "Torque for each unit of alpha: xx, yy, zz, xy, xz and yz";
  flow Units.FirstMoment H[3, 3] "Torque for each unit of a. Its transpose is the force for each unit of alpha";
  flow Units.ApparentMass M[6] "Force for each unit of a: xx, yy, zz, xy, xz and yz";
  flow Units.Torque torque[3] "Torque into the part while alpha and a are zero, about the origin, in this frame";
  flow Units.Force force[3] "Force into the part while alpha and a are zero, in this frame";
  annotation (Documentation(info = "<html>
<p>The wrench that passes into a part is <code>J*alpha + H*a + torque</code> and
<code>transpose(H)*alpha + M*a + force</code>. The flows are its coefficients rather than its value, so
<code>connect</code> sums the branches as Featherstone's articulated-body algorithm does, and the compiler is left
with no system of equations.</p>
<p>A tree has one base, and each <code>frame_a</code> faces it. There are more flows than potentials, so a part is not
balanced alone, but every tree is.</p>
</html>"));
end Frame;

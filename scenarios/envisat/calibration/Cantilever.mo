model Cantilever "A panel that is clamped at its root, with a sine sweep of force at its tip"
  import Periapse.Units;
  parameter Units.Mass mass = 380 "Mass of the panel";
  parameter Units.Length length = 15 "From root to tip";
  parameter Units.Length width = 4.97 "Of the clamped edge";
  parameter Units.Length thickness = 0.012 "Along the force";
  parameter Units.RotationalSpringConstant stiffness[5] = fill(5000, 5) "Bending stiffnesses, from the root";
  parameter Units.Time damping_time = 0.01 "Each hinge's damping, divided by its stiffness";
  parameter Units.Force amplitude = 1 "Of the force";
  parameter Real sweep_rate(unit = "Hz/s") = 0.01 "How fast the force's frequency rises from zero";
  output Units.Force force = amplitude*sin(pi*sweep_rate*time^2) "At the tip, normal to the panel at rest";
  output Units.Position deflection[5] = {panel.corners[2*i, 2] for i in 1:5} "Of each element's far end";
protected
  constant Units.Angle pi = 2*asin(1.0) "Half a turn";
  Periapse.Joints.Fixed clamp "The root";
  // A force on the middle line twists nothing, so any torsion spring serves.
  Periapse.Parts.Panel panel(
    mass = mass, length = length, width = width, thickness = thickness, stiffness = stiffness,
    torsion_stiffness = stiffness[1], damping_time = damping_time) "The panel";
  Periapse.Parts.Load tip(force = {0, force, 0}*panel.frame_b.R) "The force, turned into the tip's frame";
equation
  connect(clamp.frame_b, panel.frame_a);
  connect(panel.frame_b, tip.frame_a);
  // Nothing here needs the derivatives, and they would take most of the build.
  annotation (__OpenModelica_commandLineOptions = "-d=disableDirectionalDerivatives");
end Cantilever;

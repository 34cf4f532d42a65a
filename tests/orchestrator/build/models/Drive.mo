model Drive "An inertia on a damper, under a torque: w = tau/d (1 - exp(-d t/J))"
  import Modelica.Mechanics.Rotational;
  parameter Modelica.SIunits.Inertia J = 2 "Moment of inertia";
  parameter Modelica.SIunits.RotationalDampingConstant d = 0.5 "Damping";
  Modelica.Blocks.Interfaces.RealInput tau(unit = "N.m", start = 1) "Driving torque";
  Modelica.Blocks.Interfaces.RealOutput w(unit = "rad/s") "Speed";
  Rotational.Sources.Torque motor;
  Rotational.Components.Inertia load(J = J, phi(start = 0, fixed = true), w(start = 0, fixed = true));
  Rotational.Components.Damper bearing(d = d);
  Rotational.Components.Fixed housing;
  Rotational.Sensors.SpeedSensor tachometer;
equation
  connect(tau, motor.tau);
  connect(motor.flange, load.flange_a);
  connect(load.flange_b, bearing.flange_b);
  connect(bearing.flange_a, housing.flange);
  connect(load.flange_b, tachometer.flange);
  connect(tachometer.w, w);
  annotation (uses(Modelica(version = "3.2.3")));
end Drive;

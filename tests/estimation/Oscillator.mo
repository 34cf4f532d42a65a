model Oscillator
  parameter Real m(unit = "kg") = 1;
  parameter Real k(unit = "N/m") = 1;
  parameter Real c(unit = "N.s/m") = 1;
  output Real x(unit = "m", start = 1, fixed = true);
  Real v(unit = "m/s", start = 0, fixed = true);
equation
  der(x) = v;
  m*der(v) = -k*x - c*v;
end Oscillator;

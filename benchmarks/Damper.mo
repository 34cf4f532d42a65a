model Damper "Damps a spacecraft's rate through a lag, and shakes it about each axis"
  input Real omega[3](each start = 0);
  output Real torque[3];
protected
  Real lagged[3](each start = 0, each fixed = true);
equation
  der(lagged) = 10*(omega - lagged);
  torque = {20, 10, 5}*cos(time) - 2000*lagged;
end Damper;

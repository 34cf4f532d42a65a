model Delayed "Its input has a dead time, and its output is late"
  input Real u(start = 0);
  output Real x(start = 0, fixed = true);
  output Real late = delay(x, 0.25);
equation
  der(x) = delay(u, 0.5);
end Delayed;

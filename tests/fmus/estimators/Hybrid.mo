model Hybrid "Independent parts, each with another kind of memory that no description shows"
  parameter Real gain = 2;
  parameter Real began(fixed = false);
  output Real T(start = 15, fixed = true) "A thermostat's temperature";
  output Real x(start = 1, fixed = true) "Steered to zero by its own samples";
  output Real sampled = held "The last of those";
  output Real forced(start = 0, fixed = true) "Driven by the time since the start";
protected
  Boolean on(start = true, fixed = true);
  discrete Real held(start = 0, fixed = true);
initial equation
  began = time;
equation
  when {T > 20, T < 10} then
    on = T < 15;
  end when;
  der(T) = if on then gain else -1;
  when sample(0, 1) then
    held = x;
  end when;
  der(x) = -0.3*held;
  der(forced) = cos(time - began);
end Hybrid;

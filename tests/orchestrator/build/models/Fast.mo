model Fast "A 100 rad/s oscillator, as a user would write it"
  parameter Real w = 100;
  parameter Real zeta = 0.01;
  parameter Real end_at = 1e9 "When it terminates";
  parameter Real ceiling = 1e9 "Above this, it fails";
  final parameter Real frozen = 2*w;
  input Real u;
  output Real x(start = 1, fixed = true);
  output Real clock = time;
  output Real switched = if time >= 0.5 then 1 else 0;
  Real v(start = 0, fixed = true);
equation
  der(x) = v;
  der(v) = w^2*(u - x) - 2*zeta*w*v;
  assert(time < ceiling, "it is 100% too late");
  when time >= end_at then
    terminate("done");
  end when;
end Fast;

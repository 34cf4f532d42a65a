model Memory "Each way in which a model can remember something, and pulses that are shorter than a step"
  parameter Real lag = 1 "The delay in the loop of x";
  parameter Real burn = 0.03 "How long the burn lasts";
  parameter Real stiffness = 1;
  parameter Real rate_fails = 1e9 "When an assert fails in a function that a derivative needs";
  parameter Real event_fails = 1e9 "When one fails in an event";
  parameter Real x0(fixed = false);
  input Real u(start = 0);
  input Boolean button(start = false);
  output Real x(start = 1, fixed = true) "A loop with a delay";
  output Real y(start = 0, fixed = true) "Rises until 0.25 s, and then falls";
  output Real late = delay(direction, 0.37);
  output Real late_sum(start = 0, fixed = true);
  output Real echo = delay(sin(20*time), 0.33);
  output Real wander = delay(sin(time), 0.3 + 0.2*sin(3*time), 0.5);
  output Real carried "What went into a pipe half a second ago";
  output Real drift(start = 0, fixed = true) "Rises at the rate that x had at the start";
  output Real samples(start = 0, fixed = true);
  output Real ticks = hold(tick);
  output Real table_sum(start = 0, fixed = true);
  output Real noise_sum(start = 0, fixed = true);
  output Real seen(start = -1, fixed = true) "When a variable that no derivative needs passed a half";
  output Real presses(start = 0, fixed = true);
  output Real speed(start = 0, fixed = true) "From a burn at 100 m/s2 that begins at 0.53 s";
  output Real follower(start = 1, fixed = true) "cos(time), however stiff";
  output Real root "The real root of root^3 + root = y";
protected
  function checked
    input Real value, now, limit;
    output Real same;
  algorithm
    assert(now < limit, "it is too late");
    same := value;
    annotation(Inline = false);
  end checked;
  discrete Real direction(start = 1, fixed = true);
  Real wave = sin(time) + 0.001*wave^3;
  Real back;
  discrete Real tick(start = 0);
  Modelica.Blocks.Sources.CombiTimeTable table(
    table = [0, 1; 0.07, 3; 0.11, 0; 0.3, 0],
    smoothness = Modelica.Blocks.Types.Smoothness.ConstantSegments,
    extrapolation = Modelica.Blocks.Types.Extrapolation.Periodic);
  inner Modelica.Blocks.Noise.GlobalSeed globalSeed;
  Modelica.Blocks.Noise.UniformNoise noise(samplePeriod = 0.13, y_min = -1, y_max = 1);
initial equation
  x0 = x + time;
equation
  der(x) = -1.4*delay(x, lag) + u;
  when time >= 0.25 then
    direction = -1;
  end when;
  der(y) = direction;
  der(late_sum) = late;
  (back, carried) = spatialDistribution(sin(3*time), 0, 2*time, true, {0.0, 1.0}, {0.0, 0.0});
  der(drift) = checked(x0, time, rate_fails);
  when sample(0, 0.3) then
    samples = checked(pre(samples) + 1, time, event_fails);
  end when;
  when Clock(0.22) then
    tick = previous(tick) + 1;
  end when;
  der(table_sum) = table.y[1];
  der(noise_sum) = noise.y;
  when wave > 0.5 then
    seen = time;
  end when;
  when button then
    presses = pre(presses) + 1;
  end when;
  der(speed) = if time >= 0.53 and time < 0.53 + burn then 100 else 0;
  der(follower) = -stiffness*(follower - cos(time)) - sin(time);
  root^3 + root = y;
end Memory;

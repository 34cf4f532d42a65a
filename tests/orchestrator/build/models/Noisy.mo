model Noisy "The standard library's noise, under each way to give its global seed"
  import Modelica.Blocks.Noise.{GlobalSeed, NormalNoise};
  model Open
    inner GlobalSeed globalSeed;
    NormalNoise noise(samplePeriod = 0.25, mu = 0, sigma = 1);
  end Open;
  model Closed
    NormalNoise noise(samplePeriod = 0.25, mu = 0, sigma = 1);
  protected
    inner GlobalSeed globalSeed(final useAutomaticSeed = true);
  end Closed;
  Open usual, automatic(globalSeed(useAutomaticSeed = true, fixedSeed = 7)), pinned(globalSeed(fixedSeed = 42));
  Closed closed;
  NormalNoise first(samplePeriod = 0.25, mu = 0, sigma = 1) "Without an inner, for which the compiler adds one";
  NormalNoise second(samplePeriod = 0.25, mu = 0, sigma = 1);
  output Real y[5] = {usual.noise.y, automatic.noise.y, closed.noise.y, first.y, second.y};
  output Real fixed = pinned.noise.y;
  parameter Integer first_seed = Modelica.Math.Random.Utilities.automaticGlobalSeed();
  output Integer direct[2] = {first_seed, later_seed} "From the clock, with no GlobalSeed";
protected
  Integer later_seed(start = 0, fixed = true);
equation
  when sample(0.1, 0.25) then
    later_seed = Modelica.Math.Random.Utilities.automaticGlobalSeed();
  end when;
end Noisy;

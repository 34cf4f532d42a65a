package Ramps "A library with a final record, which Periapse loads as it is"
  record Slope
    Real value;
  end Slope;
  function slopeTo "The slope of the line through (0, 1) and (1, y)"
    input Real y;
    output Slope slope;
  algorithm
    slope.value := 0;
    for half in 1:2 loop
      slope.value := slope.value + (y - 1)/2;
    end for;
  end slopeTo;
  model Rising
    parameter Real height, gain;
    final parameter Slope slope = slopeTo(height);
    final parameter Real twice = 2*gain;
    output Real level = twice/2*(slope.value*time + 1);
  end Rising;
end Ramps;

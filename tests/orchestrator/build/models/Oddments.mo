model Oddments "Small things that OpenModelica's FMUs get wrong as it writes them"
  function bytes
    input String text;
    output Integer count;
    external "C" count = strlen(text) annotation(Include = "#include <string.h>");
  end bytes;
  record Line
    Real slope;
    Real offset;
  end Line;
  function through "The line through (0, 1) and (1, y)"
    input Real y;
    output Line line;
  algorithm
    line.offset := 1;
    line.slope := 0;
    for half in 1:2 loop
      line.slope := line.slope + (y - 1)/2;
    end for;
  end through;

  parameter String word = "", words[2] = {"", ""}, written = "a\\b \"c\" <d> & é";
  final parameter String joined = words[1] + "|" + words[2];
  input String heard(start = "\\\"in\"");
  output String said = word + "|" + joined + "|" + written + "|" + heard;
  output String tally(start = "\"\\", fixed = true);
  output Real size = bytes(word);

  parameter Real height = 2;
  final parameter Line line = through(height);
  output Real level = line.slope*time + line.offset;

  model Ramp
    parameter Line line;
    output Real level = line.slope*time + line.offset;
  end Ramp;
  parameter Real in_modifier = 2, in_component = 2, in_variable = 2, in_library = 2, beside = 1;
  parameter Real halves[2] = {1, 1};
  parameter Real total = sum(halves);
  Ramp modified(final line = through(in_modifier));
  final Ramp whole(line = through(in_component));
  final Line varying = through(in_variable);
  Ramp indirect(final line = through(total));
  Ramps.Rising rising(height = in_library, gain = beside);
  output Real levels[5] = {modified.level, whole.level, varying.slope*time + 1, indirect.level, rising.level};

  output Real root(start = -2) "The lowest of three, which is -2 at the start";
equation
  when sample(0.1, 0.5) then
    tally = pre(tally) + "<>";
  end when;
  root^3 - 3*root + 2 + sin(time)^2*(root + 5) = 0;
end Oddments;

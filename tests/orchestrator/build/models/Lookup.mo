model Lookup "A table of x, integrated: x' = 1 + 2 x, so x = (exp(2 t) - 1)/2 while x < 10"
  output Real x(start = 0, fixed = true);
  Modelica.Blocks.Tables.CombiTable1Ds table(table = [0, 1; 10, 21; 20, 21]);
equation
  table.u = x;
  der(x) = table.y[1];
  annotation(uses(Modelica(version = "3.2.3")));
end Lookup;

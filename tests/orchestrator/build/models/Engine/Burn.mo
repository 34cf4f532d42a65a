within Engine;
model Burn "A thrust of 3 t from a file, integrated: impulse = 1.5 t^2 while t < 10"
  output Real impulse(unit = "N.s", start = 0, fixed = true);
  Modelica.Blocks.Tables.CombiTable1Ds curve(
    tableOnFile = true,
    tableName = "thrust",
    fileName = Modelica.Utilities.Files.loadResource("modelica://Engine/Resources/thrust.txt"));
equation
  curve.u = time;
  der(impulse) = curve.y[1];
end Burn;

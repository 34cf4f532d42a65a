within Periapse.Frames;
function tensor "A symmetric matrix, from its elements xx, yy, zz, xy, xz and yz"
  input Real e[6] "The six elements";
  output Real matrix[3, 3] "The matrix";
algorithm
  matrix := {{e[1], e[4], e[5]}, {e[4], e[2], e[6]}, {e[5], e[6], e[3]}};
  annotation (Inline = true);
end tensor;

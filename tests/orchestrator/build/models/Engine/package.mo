within;
package Engine "A package folder with a table among its resources"
  annotation (uses(Modelica(version = "3.2.3")));
end Engine;

within;
package Periapse "Spacecraft dynamics that export as FMUs with exact directional derivatives"
  annotation (version = "0.1.0", Documentation(info = "<html>
<p>Quantities are SI. Quaternions are Hamilton, scalar first, and turn body vectors into the reference frame.
Rates are in the body frame.</p>
<p>Only Joints.Root needs the Modelica Standard Library. There is no <code>uses</code> annotation, so that the other
classes build without it, and Root works with the version that its user chose.</p>
</html>"));
end Periapse;

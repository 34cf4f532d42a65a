within Periapse.Units;
type ApparentMass = Real(final quantity = "Mass", final unit = "kg") "An element of an articulated body's mass matrix, which may be negative";

within Periapse.Units;
type Angle = Real(final quantity = "Angle", final unit = "rad") "Angle";

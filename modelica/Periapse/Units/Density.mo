within Periapse.Units;
type Density = Real(final quantity = "Density", final unit = "kg/m3") "Density";

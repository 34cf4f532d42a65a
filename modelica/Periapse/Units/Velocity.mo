within Periapse.Units;
type Velocity = Real(final quantity = "Velocity", final unit = "m/s") "Velocity";

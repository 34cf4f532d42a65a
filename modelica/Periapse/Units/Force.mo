within Periapse.Units;
type Force = Real(final quantity = "Force", final unit = "N") "Force";

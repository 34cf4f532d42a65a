within Periapse.Units;
type Position = Real(final quantity = "Length", final unit = "m") "Position";

within Periapse.Units;
type Length = Real(final quantity = "Length", final unit = "m") "Length";

within Periapse.Units;
type Mass = Real(final quantity = "Mass", final unit = "kg", min = 0) "Mass";

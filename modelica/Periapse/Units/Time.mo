within Periapse.Units;
type Time = Real(final quantity = "Time", final unit = "s") "Time";

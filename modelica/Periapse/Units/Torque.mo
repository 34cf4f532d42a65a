within Periapse.Units;
type Torque = Real(final quantity = "Torque", final unit = "N.m") "Torque";

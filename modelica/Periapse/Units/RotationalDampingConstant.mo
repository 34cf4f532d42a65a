within Periapse.Units;
type RotationalDampingConstant = Real(final quantity = "RotationalDampingConstant", final unit = "N.m.s/rad") "Damping of a rotational damper";

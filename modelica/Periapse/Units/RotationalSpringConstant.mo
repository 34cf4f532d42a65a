within Periapse.Units;
type RotationalSpringConstant = Real(final quantity = "RotationalSpringConstant", final unit = "N.m/rad") "Stiffness of a rotational spring";

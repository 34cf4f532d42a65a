within Periapse.Units;
type Inertia = Real(final quantity = "MomentOfInertia", final unit = "kg.m2") "Moment or product of inertia";

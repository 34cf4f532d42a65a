within Periapse.Units;
type FirstMoment = Real(final quantity = "FirstMomentOfMass", final unit = "kg.m") "First moment of mass";

within Periapse.Units;
type Ratio = Real(final quantity = "Ratio", final unit = "1") "A number without dimension";

within Periapse.Units;
type Quaternion = Real[4](each final unit = "1") "Hamilton quaternion, scalar first";

within Periapse.Parts;
model BodyTorque "An external torque on a body"
  input Units.Torque torque[3] "Torque on the body, in the body frame";
  Interfaces.Attitude frame "The body frame";
equation
  frame.torque = -torque;
end BodyTorque;

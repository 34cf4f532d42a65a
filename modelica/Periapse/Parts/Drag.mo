within Periapse.Parts;
model Drag "The torque of thin air on a box or a plate that is aligned with the body axes, and that nothing shields"
  parameter Real area[3](each unit = "m2") "As seen along each body axis";
  parameter Units.Position centre[3] "Its centre, from the centre of mass, in the body frame";
  parameter Units.Density density "Of the air";
  parameter Units.Ratio coefficient = 2.2 "Drag coefficient. The default is the usual one for free molecular flow";
  input Units.Velocity velocity[3] "Of the body through the air, in the body frame";
  Interfaces.Attitude frame "The body frame";
  Units.Force force[3] "In the body frame";
equation
  force = -density*coefficient/2*sum(area[i]*noEvent(abs(velocity[i])) for i in 1:3)*velocity;
  frame.torque = -cross(centre, force);
end Drag;

within Periapse.Parts;
model ReactionWheels "Three like wheels on the body axes, with limits and imbalance"
  parameter Units.Torque torque_limit = 5e-3 "Largest torque of each motor";
  parameter Real momentum_limit(unit = "N.m.s") = 0.06 "Largest momentum of each wheel";
  parameter Units.Time fade = 1 "Near its limit, a wheel's momentum approaches it with this time constant";
  parameter Units.Inertia inertia = 1e-4 "Of each wheel about its axis";
  parameter Units.FirstMoment static_imbalance = 0 "Each wheel's mass times the offset of its centre from the axis";
  parameter Units.Inertia dynamic_imbalance = 0 "Each wheel's product of inertia";
  // Whatever its speed, an imbalance U rocks a free body of inertia J by only U/J, but a solver must follow every turn.
  parameter Units.AngularVelocity averaged_above = 1e9 "Around this speed, the imbalances' torque fades to its mean of zero";
  parameter Units.Length offset = 0 "How far each wheel is from the centre of mass, along its own axis";
  parameter Real momentum_start[3](each unit = "N.m.s") = {0, 0, 0} "Momentum at the start";
  input Units.Torque command[3] "The torque wanted on the body, in the body frame";
  Interfaces.Attitude frame "The body frame";
  Units.Torque torque[3] "The motors' torque on the body, within the limits";
  Real momentum[3](start = momentum_start, each fixed = true, each unit = "N.m.s") "Of each wheel, relative to the body";
  Units.Angle angle[3](each start = 0, each fixed = true) "Of each wheel, relative to the body";
  Units.Torque imbalance[3] "The torque of the imbalances on the body, in the body frame";
protected
  Real square[3](each unit = "1/s2") "For each wheel, the square of its speed, as far as it is not averaged";
  Units.Torque static[3] "For each wheel, the size of the moment of its centrifugal force";
  Units.Torque dynamic[3] "For each wheel, the size of the couple of its product of inertia";
  Units.Torque first[3] "For each wheel, the imbalances' torque about the next body axis";
  Units.Torque second[3] "The same, about the axis after that";
initial equation
  assert(inertia > 0 and fade > 0 and averaged_above > 0 and torque_limit >= 0 and momentum_limit >= 0,
    "A wheel's inertia, fade and averaged_above must be above zero, and its limits not below.");
equation
  for i in 1:3 loop
    torque[i] = max(max(-torque_limit, min(torque_limit, (momentum[i] - momentum_limit)/fade)),
      min(min(torque_limit, max(-torque_limit, (momentum[i] + momentum_limit)/fade)), command[i]));
    square[i] = (momentum[i]/inertia)^2*exp(-((momentum[i]/inertia/averaged_above)^2)^2);
    static[i] = offset*static_imbalance*square[i];
    dynamic[i] = dynamic_imbalance*square[i];
    first[i] = dynamic[i]*cos(angle[i]) - static[i]*sin(angle[i]);
    second[i] = dynamic[i]*sin(angle[i]) + static[i]*cos(angle[i]);
  end for;
  imbalance = {first[3] + second[2], first[1] + second[3], first[2] + second[1]};
  der(momentum) = -torque;
  der(angle) = momentum/inertia;
  frame.torque = cross(frame.omega, momentum) - torque - imbalance;
end ReactionWheels;

within Periapse.Parts;
model Thrusters "Thrusters on a body, whose strength and direction change with time"
  parameter Integer n "How many";
  parameter Units.Position position[n, 3] "Of each nozzle from the centre of mass, in the body frame";
  parameter Units.Ratio health[n] = ones(n) "The share of its thrust that each gives";
  parameter Real fade[n](each unit = "1/s") = zeros(n) "Each one's strength goes as exp(-fade*time)";
  parameter Units.AngularVelocity veer[n, 3] = zeros(n, 3) "Rate at which each one turns, while the angle is small";
  input Units.Ratio valves[n] "1 for an open valve, and 0 for a closed one";
  input Units.Force thrust[n, 3] "Each one's force at time zero and in full health, in the body frame";
  Units.Force available[n, 3] "Each one's force now if its valve is open, in the body frame";
  Units.Force force[3] "Their sum, in the body frame";
  Units.Torque torque[3] "About the centre of mass, in the body frame";
protected
  Units.Torque moment[n, 3] "Each one's torque if its valve is open";
equation
  for i in 1:n loop
    available[i, :] = health[i]*exp(-fade[i]*time)*(thrust[i, :] + time*cross(veer[i, :], thrust[i, :]));
    moment[i, :] = cross(position[i, :], available[i, :]);
  end for;
  force = valves*available;
  torque = valves*moment;
end Thrusters;

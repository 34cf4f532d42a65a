within Periapse.Parts;
model Magnetorquers "Three like coils on the body axes"
  parameter Real limit(unit = "A.m2") = 1 "Largest dipole of each coil";
  input Real command[3](each unit = "A.m2") "The dipole wanted, in the body frame";
  input Real field[3](each unit = "T") "Magnetic field, in the body frame";
  Interfaces.Attitude frame "The body frame";
  Real dipole[3](each unit = "A.m2") "The dipole, within the limit";
equation
  dipole = {max(-limit, min(limit, command[i])) for i in 1:3};
  frame.torque = -cross(dipole, field);
end Magnetorquers;

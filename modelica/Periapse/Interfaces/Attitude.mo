within Periapse.Interfaces;
connector Attitude "The rotation of a body frame, and the torque that passes there"
  Units.AngularVelocity omega[3] "Rate, in the body frame";
  flow Units.Torque torque[3] "Torque into the part, in the body frame";
end Attitude;

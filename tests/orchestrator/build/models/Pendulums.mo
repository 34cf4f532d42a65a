model Pendulums "Pendulums of length 1 in x and y, whose states change wherever the rod passes a diagonal"
  model Bob
    input Real push "Along the path, over the mass";
    Real x, y, vx, vy, tension;
  equation
    der(x) = vx;
    der(y) = vy;
    der(vx) = -x*tension - y*push;
    der(vy) = -y*tension + x*push - 9.81;
    x^2 + y^2 = 1;
  end Bob;
  parameter Real angle = 2.5 "From hanging straight down";
  parameter Real rate = 0;
  input Real push(start = 0);
  Bob textbook(push = 0, x(start = 0.6, fixed = true), y(start = -0.8), vx(start = 0, fixed = true));
  Bob bob(push = push, x(start = sin(angle)), y(start = -cos(angle)));
  output Real x = bob.x, y = bob.y, speed = bob.x*bob.vy - bob.y*bob.vx;
initial equation
  atan2(bob.x*cos(angle) + bob.y*sin(angle), bob.x*sin(angle) - bob.y*cos(angle)) = 0;
  speed = rate;
end Pendulums;

within Periapse;
package Frames "Rotations, as functions that are inlined so that the compiler can differentiate them"
end Frames;

within Periapse;
package Frames "Rotations and tensors, as functions that are inlined so that the compiler can differentiate them"
end Frames;

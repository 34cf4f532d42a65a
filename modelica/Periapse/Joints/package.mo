within Periapse;
package Joints "Joints"
end Joints;

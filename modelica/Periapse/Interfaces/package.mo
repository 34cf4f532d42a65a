within Periapse;
package Interfaces "Connectors"
end Interfaces;

within Periapse;
package Units "Typed quantities, with the names and units that the standard library gives them"
end Units;

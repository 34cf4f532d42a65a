within Periapse;
package Examples "Complete models"
end Examples;

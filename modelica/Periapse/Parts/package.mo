within Periapse;
package Parts "Bodies, and what acts on them"
end Parts;

"""The Modelica library `Periapse`, which the entry point group `periapse.modelica` offers to builds."""

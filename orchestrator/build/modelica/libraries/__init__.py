"""The Modelica libraries that a model needs: which they are, where they are, and installing the missing ones."""

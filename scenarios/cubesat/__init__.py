"""A CubeSat whose solar panels reflect the sun into its sun sensors, and which detects that and recovers."""

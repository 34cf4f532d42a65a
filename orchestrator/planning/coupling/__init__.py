"""What the planner decides about the exchange of values between continuous components."""

"""A whole sample of a small EKF in one call of C."""

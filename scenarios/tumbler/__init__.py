"""A rigid spacecraft detumbles and points, on a star tracker, a gyro and an EKF."""

"""What an estimator watches for as it runs."""

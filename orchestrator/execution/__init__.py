"""Many runs on many processes: the cluster, its workers, and what travels between them."""

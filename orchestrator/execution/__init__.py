"""Many runs on many processes.

The command turns each planned system into a bundle (bundling.py), and sends runs of it in tasks (messages.py) to the
threads of a Dask cluster (cluster/). Each thread hands its task to a supervisor process, which forks the processes in
which the runs take place (worker/). An outcome for each run comes back the same way.
"""

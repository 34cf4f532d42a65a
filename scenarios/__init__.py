"""The scenarios that come with Periapse: their system files, campaigns and panels of the report."""

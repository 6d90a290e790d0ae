"""Config files and `key=value` overrides, turned into an experiment and a job."""

"""The Hydra sweeper that turns a sweep into the dimensions of one run."""

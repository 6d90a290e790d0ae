"""From a validated experiment to stored data."""

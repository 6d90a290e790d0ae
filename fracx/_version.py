VERSION = "2.0.0"
DISTRIBUTION = "fracx-dynamics"

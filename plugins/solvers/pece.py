"""The solver pece."""

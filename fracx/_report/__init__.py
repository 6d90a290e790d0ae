"""From stored data to text, figures and pages."""

"""What a plugin is, and what it is handed."""

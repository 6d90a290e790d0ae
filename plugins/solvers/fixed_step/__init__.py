"""The schemes on an even grid that papers use, one to a file."""

"""What the four theorems share. Floating point proposes; exact or interval arithmetic decides."""

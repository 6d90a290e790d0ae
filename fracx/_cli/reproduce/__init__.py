"""`fracx reproduce`: redraw the figures of published papers, and check their claims."""

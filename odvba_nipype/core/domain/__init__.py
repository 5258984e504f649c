"""Where values lie, and what is near what."""

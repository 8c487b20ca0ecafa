"""`offhabit drill`: incidents planted in a copy of the user's own logs, and how many of them alert."""

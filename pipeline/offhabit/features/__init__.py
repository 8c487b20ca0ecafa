"""A window of activity to feature vectors: the signals are run, and their amounts judged."""

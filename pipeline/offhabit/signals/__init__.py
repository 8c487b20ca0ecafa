"""What is measured of each account in each window: one file a signal."""

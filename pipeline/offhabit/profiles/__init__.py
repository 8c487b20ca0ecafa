"""What is known of each account, and one window of their activity beside it."""

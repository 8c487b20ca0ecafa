"""What the commands do on a live deployment."""

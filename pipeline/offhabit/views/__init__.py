"""What each model is shown of a window, besides the features."""

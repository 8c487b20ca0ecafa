"""The web console, where a team works its cases. It reads the pipeline's outputs, and answers through messages."""

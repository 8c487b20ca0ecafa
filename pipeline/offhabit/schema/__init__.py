"""The table of fields, and the types that enter and leave the pipeline."""

"""`scan --follow`: the live pipeline over files that grow and rotate, with no broker."""

"""Study files: reading them, drafting them, and the bundled examples."""

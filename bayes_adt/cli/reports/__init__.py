"""What `--out` writes for each command."""

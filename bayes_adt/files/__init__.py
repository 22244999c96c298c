"""Files: study files, saved fits, and the bundled examples."""

"""The shapes of a mean path, and a path through steps of stress."""

"""A model meets data: the choices taken from them, what is refused, and the warnings."""

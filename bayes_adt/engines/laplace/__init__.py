"""Method `laplace`: quadrature over the units, and importance sampling of the rest."""

"""The most accurate surface: simple estimates, a learned correction, and water."""

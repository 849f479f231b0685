"""Change between surfaces: differences, co-registration, volumes and sections."""

"""What the tests share: inputs with known answers, and independent implementations."""

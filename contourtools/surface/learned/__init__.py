"""The `dem` method: initial surface estimates, and a neural network that corrects them."""

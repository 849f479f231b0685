"""Images, graphs and interactive views of grids."""

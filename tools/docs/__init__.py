"""The Sphinx extensions of the docs site. docs/conf.py loads them."""

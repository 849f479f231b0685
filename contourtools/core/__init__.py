"""The data types and errors that every other subpackage uses."""

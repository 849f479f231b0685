"""The .ctz file: lossless, error-bounded or progressive. See docs/compressed-format.md."""

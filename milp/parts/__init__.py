"""The general parts that technologies are made of: sizes, converters, generators, stores and supplies."""

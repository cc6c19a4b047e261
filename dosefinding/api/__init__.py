"""The public functions. They turn names, text and files into values, and hand the work down."""

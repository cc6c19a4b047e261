"""Tables of figures by dose, pages as text and HTML, and writing files whole."""

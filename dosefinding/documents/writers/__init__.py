"""Writing a document as Word or HTML, and drawing its charts."""

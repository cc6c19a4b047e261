"""Writing a document as Word, and drawing its charts."""

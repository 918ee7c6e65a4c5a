"""The acceptance document, for Word and as a PDF, from the same sections as the page."""

"""A pathologist's review of finished results: the server, the corrections, and the PDFs."""

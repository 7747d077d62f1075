"""Tables, charts and computed sentences for the chapters, and the site and PDFs made from them."""

"""The commissioning jobs, free of any terminal. The commands and the page are thin over them."""

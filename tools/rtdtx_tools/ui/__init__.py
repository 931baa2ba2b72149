"""The page in the browser. It shows what `device` reads, and calls the same `jobs` as the commands."""

"""Input as people really save and type it. What is ambiguous is refused, never guessed."""

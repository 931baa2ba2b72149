"""What is written from the firmware's declarations: curve tables and reference pages."""

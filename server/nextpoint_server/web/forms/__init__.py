"""What was typed into a form, read and checked; and a form's fields, filled in."""

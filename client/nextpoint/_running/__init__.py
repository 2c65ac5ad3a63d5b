"""Running trials unattended: what `Study.optimize` and `nextpoint work` share, and what each adds."""

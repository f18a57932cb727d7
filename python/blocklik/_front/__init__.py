"""What users call. It hands plain values down, and nothing below calls back."""

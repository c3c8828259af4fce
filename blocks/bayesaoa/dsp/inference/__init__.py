"""What a frame holds, decided by comparing explanations by their evidence."""

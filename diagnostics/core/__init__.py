"""What every layer uses: errors, notes, sentences, progress and arrays."""
